"""Zeiss's CZI files, through Zeiss's own pylibCZIrw, which joins the tiles of a mosaic."""

import math
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from pylibCZIrw import czi

from deconvcli.arrays import Array, describe_shape
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.formats.limits import check_size
from deconvcli.formats.members import member_number
from deconvcli.formats.microscopy.stacks import Channel, Stack, positive, usual_index
from deconvcli.formats.requests import ReadRequest

# In the order of the array's axes.
_DIMENSIONS = {"B": "block", "V": "view", "I": "illumination", "R": "rotation", "H": "phase"}
_DIMENSIONS |= {letter: letter for letter in "TCZ"}
_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_IMAGE = "Metadata/Information/Image"


def read(request: ReadRequest) -> Dataset:
    with czi.open_czi(str(request.path)) as file:
        root = ElementTree.fromstring(file.raw_metadata)
        scene, area = _choose_scene(file, root, request)
        planes = _planes(file, scene)
        indices = {
            letter: sorted({plane.get(letter, 0) for plane in planes}) for letter in _DIMENSIONS
        }
        values = _values(file, scene, area, planes, indices, request)
    channels = _channels(root, indices["C"])
    dataset = Stack([*_DIMENSIONS.values(), *"YXS"], _steps(root), channels).dataset(values)
    planned = math.prod(map(len, indices.values()))
    warning = f"it holds only {len(planes)} of its {planned} planes; the others were read as zeros."
    return replace(dataset, warnings=(warning,)) if len(planes) < planned else dataset


def _choose_scene(file: Any, root: Element, request: ReadRequest) -> tuple[int | None, Any]:
    """Its index, if the file has scenes, and its rectangle."""
    scenes = file.scenes_bounding_rectangle_no_pyramid
    scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
    described = root.iterfind(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    names = {scene.get("Index"): scene.get("Name", "") for scene in described}
    number = member_number(
        request,
        "scene",
        [names.get(str(index), "") for index in scenes],
        [describe_shape((area.h, area.w)) for area in scenes.values()],
    )
    index = list(scenes)[number]
    return index, scenes[index]


def _planes(file: Any, scene: int | None) -> list[dict[str, int]]:
    """Those that the scene has. In a file cut from a larger one, they need not count from 0."""
    found: dict[object, dict[str, int]] = {}

    def note(_: int, block: Any) -> bool:
        plane = block.coordinate.to_dict()
        if plane.pop("S", scene) == scene:
            found[frozenset(plane.items())] = plane
        return True

    file.enumerate_subblocks(note)
    return list(found.values())


def _values(
    file: Any,
    scene: int | None,
    area: Any,
    planes: list[dict[str, int]],
    indices: dict[str, list[int]],
    request: ReadRequest,
) -> Array:
    kinds = {file.get_channel_pixel_type(channel) for channel in indices["C"]}
    if unknown := kinds - set(_TYPES):
        raise InputError(f"its pixels are of type {min(unknown)}. Export it as OME-TIFF.")
    colours = 3 if any(kind.startswith("Bgr") for kind in kinds) else 1
    shape = (*map(len, indices.values()), area.h, area.w, colours)
    dtype = np.result_type(*(_TYPES[kind] for kind in kinds))
    check_size([size for size in shape if size != 1], dtype, request.options)
    values = np.zeros(shape, dtype)
    for plane in planes:
        place = tuple(indices[letter].index(plane.get(letter, 0)) for letter in _DIMENSIONS)
        values[place] = file.read(area, plane, scene)[..., ::-1]  # blue is stored first
    return values


def _steps(root: Element) -> dict[str, float]:
    steps = {
        distance.get("Id", ""): positive(distance.findtext("Value")) * 1e6
        for distance in root.iterfind("Metadata/Scaling/Items/Distance")
    }
    interval = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")
    return {letter: steps.get(letter, 0.0) for letter in "XYZ"} | {"T": positive(interval)}


def _channels(root: Element, indices: list[int]) -> list[Channel]:
    nothing = Element("")
    used = next(root.iterfind(f"{_IMAGE}/ObjectiveSettings"), nothing)
    wanted = next(used.iterfind("ObjectiveRef"), nothing).get("Id")
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    meant = [each for each in objectives if each.get("Id") == wanted] or objectives
    objective = meant[0] if len(meant) == 1 else nothing
    n = (
        positive(used.findtext("RefractiveIndex"))
        or positive(objective.findtext("ImmersionRefractiveIndex"))
        or usual_index(used.findtext("Medium"))
        or usual_index(objective.findtext("Immersion"))
    )
    described = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    if len(described) != len(indices):
        described = [dict(enumerate(described)).get(index, nothing) for index in indices]
    return [
        Channel(
            each.get("Name", ""),
            positive(objective.findtext("LensNA")),
            n,
            positive(each.findtext("EmissionWavelength")),
            positive(each.findtext("ExcitationWavelength")),
        )
        for each in described
    ]
