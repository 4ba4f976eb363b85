"""From the files, directories and globs on a command line to the inputs of a batch."""

import glob
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from deconvcli import formats
from deconvcli.errors import InputError
from deconvcli.formats.destinations import stems
from deconvcli.formats.registry import EXTENSIONS_READ, EXTENSIONS_WRITTEN, RESULT_EXTENSIONS
from deconvcli.formats.stores import is_store, names_store
from deconvcli.jobs.batch import summary

_BESIDE_A_RESULT = (".run.json", ".log.csv")
_SELDOM_DATA = (".jpg", ".jpeg", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class Found(NamedTuple):
    source: str
    relative: str
    """Its file's path from the directory that was named, which the outputs mirror."""
    is_optional: bool = False
    """Whether the batch succeeds without it."""


def is_batch(arguments: Sequence[str], output: str) -> bool:
    """A lone file is one too if it goes to a directory: a shell's glob may match just one."""
    first = arguments[0]
    to_directory = (output.endswith(("/", os.sep)) or Path(output).is_dir()) and not names_store(
        output
    )
    return len(arguments) > 1 or _is_folder(Path(first)) or _is_glob(first) or to_directory


def _is_folder(path: Path) -> bool:
    """Of inputs. A Zarr store is one input."""
    return path.is_dir() and not (
        is_store(path) or (path.suffix == ".zarr" and not _holds_data(path))
    )


def _holds_data(folder: Path) -> bool:
    return any(_extension(path) in EXTENSIONS_READ for path in folder.iterdir())


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _is_glob(argument: str) -> bool:
    name = formats.split_source(argument)[0]
    return bool(re.search(r"[*?[]", name)) and not os.path.lexists(name)


@dataclass
class Search:
    output: Path
    recursive: bool
    patterns: Sequence[str]
    spared: Sequence[str]
    """The response and the like, which may lie among the data."""
    own: int = 0
    """How many files were passed over as the outputs of earlier runs."""
    unknown: int = 0
    """How many were passed over for their extensions."""
    beside: int = 0
    """How many were passed over as what only lies beside the data."""
    _by_the_way: set[Path] = field(default_factory=set)
    _written: dict[Path, set[str]] = field(default_factory=dict)

    def inputs(self, arguments: Sequence[str]) -> list[Found]:
        spared = {os.path.realpath(formats.split_source(name)[0]) for name in self.spared}
        spared |= set(map(str, formats.linked_files_of_all(self.spared)))
        real_folder = cache(os.path.realpath)
        found: dict[tuple[str, str], Found] = {}
        for argument in arguments:
            for path, member, root in self._files(argument):
                where = str(Path(real_folder(path.parent), path.name))
                if len(arguments) > 1 or str(path) != str(Path(argument.removesuffix(member))):
                    if self._is_own(path):
                        self.own += 1
                        continue
                    if where in spared and not member:
                        continue
                found.setdefault(
                    (where, member), Found(f"{path}{member}", str(path.relative_to(root)))
                )
        if not found:
            raise InputError(f"{', '.join(arguments[:3])}: no input is there. {self._advice()}")
        return sorted(
            self._sifted(list(found.values())), key=lambda each: (each.relative, each.source)
        )

    def _sifted(self, found: list[Found]) -> list[Found]:
        """Beside the formats that data are exported to, a directory often holds their originals,
        notes and photographs. Those are not to clash with the exports, or to fail the batch."""
        main = [each for each in found if Path(each.source) not in self._by_the_way]
        others = [each for each in found if Path(each.source) in self._by_the_way]
        exported = {_stem(each.relative) for each in main}
        originals = [each for each in others if _extension(Path(each.source)) not in _SELDOM_DATA]
        if main or originals:
            kept = [each for each in originals if _stem(each.relative) not in exported]
            self.beside, others = len(others) - len(kept), kept
        return main + [each._replace(is_optional=bool(main)) for each in others]

    def _advice(self) -> str:
        if self.own:
            return "Results of earlier runs are passed over; give such a file alone."
        return "Check the path, --pattern and --recursive."

    def _files(self, argument: str) -> Iterator[tuple[Path, str, Path]]:
        """Each file, with any `:object` and the folder from which its path is mirrored."""
        if _is_folder(Path(argument)):
            yield from ((path, "", Path(argument)) for path in self._walk(Path(argument)))
            return
        name, member = formats.split_source(argument)
        member = member and f":{member}"
        if not _is_glob(argument):
            if name == "-":
                raise InputError("Standard input cannot be part of a batch. Give -o a file's name.")
            yield Path(name), member, Path(name).parent
            return
        root = Path(*takewhile(lambda part: not re.search(r"[*?[]", part), Path(name).parts))
        matches = sorted(map(Path, glob.glob(name, recursive=True)))  # noqa: PTH207
        if not matches:
            raise InputError(f"{argument}: no file matches. Check the pattern.")
        skips_output = not root.resolve().is_relative_to(self.output.resolve())
        for match in matches:
            if skips_output and match.resolve().is_relative_to(self.output.resolve()):
                continue
            for path in self._walk(match) if _is_folder(match) else [match]:
                yield path, member, root

    def _walk(self, top: Path) -> Iterator[Path]:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename}: cannot be listed: {error.strerror}.")

        output = self.output.resolve()
        for folder, folders, names in os.walk(top, onerror=refuse):
            stores = [name for name in folders if is_store(Path(folder, name))]
            folders[:] = [
                name
                for name in folders
                if self.recursive
                and name[0] != "."
                and name not in stores
                and Path(folder, name).resolve() != output
            ]
            for path in (Path(folder, name) for name in names + stores if name[0] != "."):
                if self.patterns:
                    is_wanted = any(path.match(pattern) for pattern in self.patterns)
                elif path.name in stores or _extension(path) in RESULT_EXTENSIONS:
                    is_wanted = True
                    self._by_the_way.add(path)
                else:
                    is_wanted = _extension(path) in EXTENSIONS_READ
                    self.unknown += not (is_wanted or self._is_own(path))
                # A pipe would block.
                if is_wanted and (path.is_file() or path.name in stores or not path.exists()):
                    yield path

    def _is_own(self, path: Path) -> bool:
        if path.parent not in self._written:
            self._written[path.parent] = _outputs_in(path.parent)
        return not self._written[path.parent].isdisjoint(stems(path.name)) or summary.is_summary(
            path
        )


def _stem(path: str) -> Path:
    return Path(re.sub(r"(?i)(\.ome)?\.\w+(\.gz)?$", "", path))


def _outputs_in(folder: Path) -> set[str]:
    """The results there, each known by its log or record, and what their records list."""
    written = set()
    with suppress(OSError):
        for path in folder.iterdir():
            result = path.name.rsplit(".", 2)[0]
            if (
                path.name.endswith(_BESIDE_A_RESULT)
                and Path(result).suffix.lower() in EXTENSIONS_WRITTEN
            ):
                written.add(result)
            if path.name.endswith(".run.json"):
                with suppress(OSError, ValueError, LookupError, TypeError):
                    written |= {item["path"] for item in json.loads(path.read_bytes())["outputs"]}
    return written
