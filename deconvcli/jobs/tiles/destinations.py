"""Where the tiles go. Files are written here as tiles arrive, and Zarr stores by the workers."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.formats.outline import outline
from deconvcli.formats.writing import is_written_as_store
from deconvcli.jobs.tiles.geometry import Tiling
from deconvcli.jobs.tiles.pilot import PilotResult
from deconvcli.jobs.tiles.plan import TilePlan
from deconvcli.jobs.tiles.tile import Places
from deconvcli.jobs.tiles.workshop import Workshop, aligned
from deconvcli.run.record import plain
from deconvcli.version import __version__


class Destinations:
    def __init__(
        self,
        plan: TilePlan,
        staging: formats.Staging,
        settled: Sequence[PilotResult],
        tilings: list[Tiling],
    ) -> None:
        """The tilings may have to change a little, and are then those in `self.tilings`."""
        outputs = plan.loaded.job.outputs
        values = outline(plan.shape, np.result_type(*{each.dtype for each in settled}))
        like = replace(plan.slices.data, values=values, source=None, notes=(), warnings=())
        wanted = {"result": (outputs.result, outputs.writing)}
        wanted |= (
            {"residual": (outputs.residual, formats.WriteOptions())} if outputs.residual else {}
        )
        stores = [name for name, where in wanted.items() if is_written_as_store(*where)]
        self.tilings, chunks = aligned(tilings, like) if stores else (tilings, ())
        self.here, self.there = Places(), Places()
        self.workshops: list[Workshop] = []
        self.warnings: list[str] = []
        for name, (path, options) in wanted.items():
            if name in stores:
                key = _key(plan, settled, self.tilings)
                workshop = Workshop(path, replace(like, name=name), options, chunks, key)
                self.workshops.append(workshop)
                getattr(self.there, name).append(workshop.place)
                continue
            inside = replace(like, name="residual") if name == "result" else None
            (own, *more), warnings = staging.reserve(
                path, replace(like, name=name), options, inside
            )
            getattr(self.here, name).append(own)
            self.here.residual.extend(more)
            self.warnings += warnings
        self.journals = [] if self.here else [each.journal for each in self.workshops]
        """Only stores can be gone on with, and only if no file needs the same tiles again."""


def _key(plan: TilePlan, settled: Sequence[PilotResult], tilings: Sequence[Tiling]) -> str:
    job, read = plan.loaded.job, plan.loaded.all_read
    sources = [each.source if isinstance(each, Dataset) else None for each in read]
    settings = [job.arguments, *(each.parameters for each in settled)]
    decisive = [
        __version__,
        job.method_name,
        job.response,
        [(each.sha256, each.member, [o.sha256 for o in each.linked]) for each in sources if each],
        [{name: value for name, value in each.items() if name != "threads"} for each in settings],
        asdict(job.reading) | {"max_memory": None},
        asdict(job.outputs.writing),
        list(map(asdict, tilings)),
    ]
    return hashlib.sha256(
        json.dumps(plain(decisive), sort_keys=True, default=str).encode()
    ).hexdigest()
