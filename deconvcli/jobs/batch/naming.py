"""Where each input of a batch goes, and the check that no two outputs meet."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.errors import InputError
from deconvcli.formats.destinations import is_stream
from deconvcli.formats.registry import EXTENSIONS_WRITTEN, RESULT_EXTENSIONS
from deconvcli.formats.stores import is_store
from deconvcli.formats.writing import output_format
from deconvcli.jobs.batch import summary
from deconvcli.jobs.batch.discovery import Found
from deconvcli.jobs.job import Job
from deconvcli.jobs.outputs import EXTRAS
from deconvcli.jobs.safeguards import check_spared

# For inputs whose own format is not written, or cannot hold a result. All others are spectra.
_FALLBACKS = {".png": ".tif", ".npz": ".npy", ".mat": ".h5", ".nc": ".h5", ".lsm": ".tif"}


class Entry(NamedTuple):
    input: str
    result: str
    is_optional: bool = False


def job_for(template: Job, entry: Entry) -> Job:
    """The template's job for one input. Each further output is named RESULT.NAME."""
    named = {name: getattr(template.outputs, name) for name in EXTRAS}
    extras: dict[str, Any] = {
        name: f"{entry.result}.{value}" for name, value in named.items() if value
    }
    outputs = replace(template.outputs, result=entry.result, **extras)
    return replace(template, input=entry.input, outputs=outputs)


def entries_for(template: Job, found: Sequence[Found]) -> list[Entry]:
    """`template.outputs.result` is the directory."""
    folder, writing = template.outputs.result, template.outputs.writing
    _check_names(template, found)
    uses = Counter(formats.split_source(each.source)[0] for each in found)
    entries = []
    for source, relative, is_optional in found:
        name, member = formats.split_source(source)
        path = Path(re.sub(r"(?i)\.gz$", "", relative))
        # Several objects of one file cannot all keep its name.
        mark = "." + re.sub(r"\W+", "_", member).strip("_") if member and uses[name] > 1 else ""
        own = ".zarr" if is_store(Path(name)) else path.suffix
        path = path.with_name(path.stem + mark + extension_for(own, writing))
        entries.append(Entry(source, str(folder / path), is_optional))
    _check_apart(template, entries)
    return entries


def extension_for(own: str, writing: formats.WriteOptions) -> str:
    """That of the result of an input whose `own` is given."""
    if writing.format is not None:
        extensions = output_format(own, writing).extensions
        if extensions == (".zarr",) and RESULT_EXTENSIONS.get(own.lower()) == ".ome.tif":
            return ".ome.zarr"
        return own if own.lower() in extensions else extensions[0]
    is_kept = own.lower() != ".png" or writing.dtype in ("uint8", "uint16")
    if is_kept and own.lower() in EXTENSIONS_WRITTEN:
        return own
    return (_FALLBACKS | RESULT_EXTENSIONS).get(own.lower(), ".csv")


def _check_names(template: Job, found: Sequence[Found]) -> None:
    folder = template.outputs.result
    is_file = folder.lower().endswith(tuple(EXTENSIONS_WRITTEN)) or Path(folder).is_file()
    if is_stream(folder) or (is_file and not Path(folder).is_dir()) or is_store(Path(folder)):
        for source, *_ in found:  # a stray word makes a batch of one file
            if source != "-" and not os.path.lexists(formats.split_source(source)[0]):
                raise InputError(f"{source}: no such file. If it belongs to an option, join it on.")
        raise InputError(f"{folder}: a batch's results go to a directory. Name one with -o.")
    template.outputs.check_kinds()
    for name in EXTRAS:
        value = getattr(template.outputs, name)
        if value and (value == "-" or Path(value).name != value):
            raise InputError(
                f"--{name.replace('_', '-')} {value}: in a batch each input gets its own, beside "
                "its result. Give a bare name, and it becomes RESULT.NAME."
            )


def _check_apart(template: Job, entries: Sequence[Entry]) -> None:
    real_folder = cache(os.path.realpath)

    def place(path: str) -> str:
        folder, name = os.path.split(path)
        return f"{real_folder(folder)}/{name}"

    table = str(Path(template.outputs.result, summary.NAME))
    _check_inputs_spared(template, entries, table)
    owners = {place(table): "the batch's summary"}
    if Path(table).is_file() and not summary.is_summary(Path(table)):
        raise InputError(
            f"{table}: the batch's summary would replace this file, which is not one. "
            "Move it, or choose another -o."
        )
    for entry in entries:
        if (owner := owners.setdefault(place(entry.result), entry.input)) != entry.input:
            raise InputError(
                f"{entry.result}: both {owner} and {entry.input} would go here. "
                "Rename one, or name a directory above both with --recursive."
            )


def _check_inputs_spared(template: Job, entries: Sequence[Entry], table: str) -> None:
    """One input's output must not be what another reads."""
    written = [table, *(path for e in entries for path in job_for(template, e).outputs.paths())]
    inputs, beside = [entry.input for entry in entries], template.sources[1:]
    read = list(map(formats.source_path, [*inputs, *beside]))
    if any(map(os.path.exists, written)):  # or there is nothing to lose, and no need to look
        read += formats.linked_files_of_all(inputs, template.reading)
        read += formats.linked_files_of_all(beside)
    check_spared(read, written)
