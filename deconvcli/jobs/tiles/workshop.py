"""A Zarr output while workers fill it. It outlasts a killed run, so the next goes on from there."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.arrays import Region, Shape
from deconvcli.dataset import Dataset
from deconvcli.formats.destinations import hidden_beside, real_target, remove
from deconvcli.formats.outline import outline
from deconvcli.formats.registry import FORMATS
from deconvcli.formats.requests import WriteRequest
from deconvcli.formats.staging import Reserved, failure_reported
from deconvcli.jobs.tiles.geometry import Tiling


def aligned(tilings: Sequence[Tiling], like: Dataset) -> tuple[list[Tiling], Shape]:
    """Tilings whose cores are made of whole chunks, so that no two workers share one; and those."""
    chunks = list(FORMATS["zarr"].load().usual_chunks(like))
    for axis, usual in enumerate(chunks):
        cores = [t.core[axis] if t.counts[axis] > 1 else t.shape[axis] for t in tilings]
        if (least := min(cores)) < like.values.shape[axis]:
            # Of the sizes near the usual, the one whose multiples overshoot the core the least.
            sizes = range(min(math.ceil(usual / 2), least), min(usual * 3 // 2, least) + 1)
            chunks[axis] = min(sizes, key=lambda size: (-least % size, abs(size - usual)))

    def core(tiling: Tiling) -> Shape:
        spans = zip(tiling.core, chunks, tiling.counts, strict=True)
        # Only a core that is nearly whole chunks already may grow, since memory is what set it.
        return tuple(
            n if count == 1 else max((n + n // 16) // size, 1) * size for n, size, count in spans
        )

    return [replace(tiling, core=core(tiling)) for tiling in tilings], tuple(chunks)


class Workshop:
    def __init__(
        self, path: str, like: Dataset, options: formats.WriteOptions, chunks: Shape, key: str
    ) -> None:
        """`key` stands for all that decides the values."""
        formats.check_output(path, like, options)
        self._like = replace(
            like, values=outline(like.values.shape, options.dtype or like.values.dtype)
        )
        self._zarr, self.path = FORMATS["zarr"].load(), path
        self.folder = hidden_beside(real_target(path), f"{key[:12]}.tiles")
        request = WriteRequest(self.folder / "store", path, self._like, options, formats.Report())
        self.layout = self._zarr.layout_of(request, chunks)
        self.place, self.journal = Reserved(path, self.layout), Journal(self.folder / "journal")
        others = re.compile(re.escape(self.folder.name[:-18]) + r"[0-9a-f]{12}\.tiles")
        with failure_reported(path):
            for other in self.folder.parent.iterdir():
                if other != self.folder and others.fullmatch(other.name):
                    remove(other)
            if not (self.journal.folder.is_dir() and self.layout.folder.is_dir()):
                remove(self.folder)
                self._zarr.create(self.layout, self._like)
                self.journal.folder.mkdir()

    def reductions(self, level: int) -> "list[Reduction]":
        return [Reduction(self.place, level, box) for box in self.layout.blocks(level)]

    def finish(self, staging: formats.Staging) -> list[str]:
        with failure_reported(self.path):
            for leftover in self.layout.folder.rglob("*.partial"):  # of a chunk, by a killed worker
                leftover.unlink()
            warnings = self._zarr.finish(self.layout, self._like)
        staging.adopt(self.path, self.layout.folder, self.folder)
        return [f"{self.path}: {warning}" for warning in warnings]


class Reduction(NamedTuple):
    place: Reserved
    level: int
    box: Region


def reduce(task: Reduction) -> None:
    assert not isinstance(task.place.place, formats.RawArray)
    with failure_reported(task.place.name):
        task.place.place.reduce(task.level, task.box)


@dataclass(frozen=True)
class Journal:
    """What is known of each tile whose chunks have all been written."""

    folder: Path

    def enter(self, number: int, fields: dict[str, Any]) -> None:
        path = self.folder / f"{number}.part"
        path.write_text(json.dumps(_tagged(fields)))
        path.replace(path.with_suffix(".json"))

    def entries(self) -> dict[int, dict[str, Any]]:
        paths = self.folder.glob("*.json")
        return {
            int(path.stem): json.loads(path.read_text(), object_hook=_untagged) for path in paths
        }


def _tagged(value: Any) -> Any:
    """JSON has neither tuples nor slices, and to a record a list means a value for each slice."""
    if isinstance(value, dict):
        return {key: _tagged(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_tagged(item) for item in value]
        return items if isinstance(value, list) else {"()": items}
    if isinstance(value, slice):
        return {":": [int(value.start), int(value.stop)]}
    return value.item() if hasattr(value, "item") else value


def _untagged(fields: dict[str, Any]) -> Any:
    return (
        tuple(fields["()"]) if "()" in fields else slice(*fields[":"]) if ":" in fields else fields
    )
