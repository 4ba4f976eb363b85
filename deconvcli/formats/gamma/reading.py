"""Reading a spectrometer's file, and choosing among its records."""

from dataclasses import replace
from typing import Any

import numpy as np
import SpecUtils

from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.detection import HEAD_BYTES, gamma_parser
from deconvcli.formats.gamma.calibration import energy_axis, shortest_decimal
from deconvcli.formats.gamma.vendors import VENDORS
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.messages import choose_member, excerpt, listing
from deconvcli.formats.requests import ReadRequest

_MEMORY_PER_BYTE = 8
_LARGEST_EXACT_COUNT = 2**24


def read(request: ReadRequest) -> Dataset:
    check_bytes(_MEMORY_PER_BYTE * request.path.stat().st_size, "parsing it", request.options)
    content = request.path.read_bytes()
    parser = gamma_parser(content[:HEAD_BYTES], request.name)
    assert parser is not None
    vendor = VENDORS[parser]
    file = SpecUtils.SpecFile()
    try:
        file.loadFile(str(request.path), getattr(SpecUtils.ParserType, parser))
    except RuntimeError as error:
        raise InputError(
            f"it looks like {vendor.title} but cannot be read as that, so it is truncated, "
            "damaged or of another kind. Copy it again, or export it as text."
        ) from error
    measurements = [m for m in file.measurements() if m.numGammaChannels() > 1]
    spectra = [vendor.correct(_spectrum(m), m, content) for m in measurements]
    dataset = _choose(spectra, [m.sourceType().name for m in measurements], request)
    warnings = dataset.warnings
    if dataset.values.dtype.kind == "f" and dataset.values.max() > _LARGEST_EXACT_COUNT:
        warnings += ("counts above 16777216 were read to 7 significant digits.",)
    notes = [vendor.title, *dataset.notes]
    if dataset.axes[-1].centres is None:
        notes.append("the file has no energy calibration")
    return replace(dataset, notes=tuple(notes), warnings=warnings)


def _spectrum(measurement: Any) -> Dataset:
    return Dataset(
        np.array(measurement.gammaCounts(), dtype=np.float64),
        (energy_axis(measurement),),
        name="counts",
        live_time=shortest_decimal(measurement.liveTime()) or None,
        real_time=shortest_decimal(measurement.realTime()) or None,
    )


def _choose(spectra: list[Dataset], kinds: list[str], request: ReadRequest) -> Dataset:
    """The record named; or the one foreground; or all foregrounds, if they share an axis."""
    if request.member.isdecimal() and int(request.member) < len(spectra):
        return spectra[int(request.member)]
    problem = f"there is no record {excerpt(request.member or '0')}"
    if spectra and not request.member:
        main = [at for at, kind in enumerate(kinds) if kind in ("Foreground", "UnknownSourceType")]
        main = main or list(range(len(spectra)))
        first = spectra[main[0]]
        if len(spectra) == 1:
            return first
        if len(main) == 1:
            note = f"read record {main[0]}, the foreground, of {len(spectra)}"
            return replace(first, notes=(*first.notes, note))
        if all(_share_axis(first, spectra[at]) for at in main):
            values, notes = np.stack([spectra[at].values for at in main]), first.notes
            if len(main) < len(spectra):
                numbers = listing(map(str, main))
                notes += (f"read records {numbers}, the foregrounds, of {len(spectra)}",)
            return Dataset(values, (LETTERS["R"], *first.axes), name=first.name, notes=notes)
        problem = "its records have different energy axes"
    members = {
        str(at): f"{kind.removesuffix('SourceType').lower()}, {spectrum.values.size} channels"
        for at, (kind, spectrum) in enumerate(zip(kinds, spectra, strict=True))
    }
    raise choose_member(problem, request.name, members)


def _share_axis(first: Dataset, other: Dataset) -> bool:
    ours, theirs = (np.asarray(spectrum.axes[0].centres) for spectrum in (first, other))
    return first.values.shape == other.values.shape and np.array_equal(ours, theirs)
