"""Which files an input reads, found without reading its values."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from deconvcli.errors import InputError
from deconvcli.formats.detection import detect_format
from deconvcli.formats.limits import memory_limit
from deconvcli.formats.reading import other_files, split_member, split_source
from deconvcli.formats.registry import FORMATS
from deconvcli.formats.requests import ReadOptions, ReadRequest
from deconvcli.formats.streams import decompressed

_DEFAULTS = ReadOptions()
# Starting a child process takes longer than looking into a file, so one child looks into many.
_FILES_FOR_A_CHILD = 100

Look = Callable[[], list[Path]]


def linked_files(source: str, options: ReadOptions = _DEFAULTS) -> list[Path]:
    """The files besides its own from which `source` is read.

    There are none for a stream, or for a file that cannot be read: reading it will say why.
    """
    return linked_files_of_all([source], options)


def linked_files_of_all(sources: Sequence[str], options: ReadOptions = _DEFAULTS) -> list[Path]:
    found = []
    for first in range(0, len(sources), _FILES_FOR_A_CHILD):
        with ExitStack() as stack:
            some = sources[first : first + _FILES_FOR_A_CHILD]
            looks = [look for source in some if (look := _look_into(source, options, stack))]
            found += _isolated(looks, options)
    return found


def _look_into(source: str, options: ReadOptions, stack: ExitStack) -> Look | None:
    name, member = split_source(source)
    with suppress(InputError, OSError):
        if name != "-" and Path(name).is_file():
            path = decompressed(Path(name), options, stack)
            if (entry := FORMATS[detect_format(path, name)]).has_links:
                member, _ = split_member(entry, member, options)
                request, module = ReadRequest(path, name, member, options), entry.load()
                return partial(_others, module.linked_files, request)
    return None


def _others(look: Callable[[ReadRequest], Iterable[Path]], request: ReadRequest) -> list[Path]:
    return other_files(look(request), request.path)


def _isolated(looks: Sequence[Look], options: ReadOptions) -> list[Path]:
    if not looks:
        return []
    from deconvcli.formats.isolation import read_isolated

    try:
        return read_isolated(partial(_gathered, looks), 0, memory_limit(options))
    except InputError:  # one file crashed the child, and must not hide the others' links
        return [path for look in looks if looks[1:] for path in _isolated([look], options)]


def _gathered(looks: Sequence[Look]) -> list[Path]:
    found = []
    for look in looks:
        with suppress(Exception):  # libraries meet a damaged file with any exception at all
            found += look()
    return found
