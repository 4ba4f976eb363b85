"""Nikon's ND2 files, through nd2."""

import math
from dataclasses import replace

import nd2
from nd2.structures import TimeLoop

from deconvcli.dataset import Dataset
from deconvcli.formats.limits import check_size
from deconvcli.formats.microscopy.stacks import Channel, Stack, positive
from deconvcli.formats.requests import ReadRequest


def read(request: ReadRequest) -> Dataset:
    with nd2.ND2File(request.path) as file:
        check_size(file.shape, file.dtype, request.options)
        dimensions = ["loop" if letter == "U" else letter for letter in file.sizes]
        modes = [each.microscope.modalityFlags for each in file.metadata.channels or []]
        is_confocal = any("confocal" in mode.lower() for flags in modes for mode in flags)
        stack = Stack(dimensions, _steps(file), _channels(file), is_confocal=is_confocal)
        dataset = stack.dataset(file.asarray())
        planned = math.prod(size for letter, size in file.sizes.items() if letter not in "CYXS")
        taken = file.attributes.sequenceCount
    if taken >= planned:
        return dataset
    warning = f"only {taken} of its {planned} frames were recorded; the others were read as zeros."
    return replace(dataset, warnings=(warning,))


def _steps(file: nd2.ND2File) -> dict[str, float]:
    steps = {}
    for channel in (file.metadata.channels or [])[:1]:
        volume = channel.volume
        sizes = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps = {letter: size for letter, size, is_calibrated in sizes if is_calibrated}
    for loop in file.experiment:
        if isinstance(loop, TimeLoop):  # the period that was kept, or else the one that was set
            period = positive(loop.parameters.periodDiff.avg) or loop.parameters.periodMs
            steps["T"] = positive(period) / 1000
    return steps


def _channels(file: nd2.ND2File) -> list[Channel]:
    return [
        Channel(
            each.channel.name,
            positive(each.microscope.objectiveNumericalAperture),
            positive(each.microscope.immersionRefractiveIndex),
            positive(each.channel.emissionLambdaNm),
            positive(each.channel.excitationLambdaNm),
        )
        for each in file.metadata.channels or []
    ]
