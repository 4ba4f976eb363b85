"""Leica's LIF files, through liffile."""

from dataclasses import replace
from xml.etree.ElementTree import Element

import liffile

from deconvcli.arrays import describe_shape
from deconvcli.dataset import Dataset, Source
from deconvcli.formats.limits import check_size
from deconvcli.formats.members import member_number
from deconvcli.formats.messages import cut_short, printable
from deconvcli.formats.microscopy.stacks import Channel, Stack, positive
from deconvcli.formats.requests import ReadRequest

_DIMENSIONS = {
    **{letter: letter for letter in "XYZTCS"},
    "M": "P",
    "λ": "emission",
    "Λ": "excitation",
    "A": "rotation",
}
# liffile's coordinates are in metres and seconds.
_FACTORS = {"X": 1e6, "Y": 1e6, "Z": 1e6, "T": 1.0}
_SETTINGS = "./Data/Image/Attachment[@Name='HardwareSetting']"
_CONFOCAL = f"{_SETTINGS}/ATLConfocalSettingDefinition"


def read(request: ReadRequest) -> Dataset:
    with liffile.LifFile(request.path) as file:
        images = [image for image in file.images if not image.is_flim]
        shapes = [f"{''.join(image.dims)} {describe_shape(image.shape)}" for image in images]
        image = images[member_number(request, "image", [image.path for image in images], shapes)]
        check_size(image.shape, image.dtype, request.options)
        try:
            values = image.asarray()
        except KeyError as error:
            raise cut_short(f"the pixels of {printable(image.path)} are missing") from error
        steps = {
            letter: float(points[1] - points[0]) * _FACTORS[letter]
            for letter, points in image.coords.items()
            if letter in _FACTORS and len(points) > 1
        }
        dimensions = [_DIMENSIONS.get(label, f"dimension {label}") for label in image.dims]
        channels = _channels(image.xml_element, image.sizes.get("C", 1))
        is_confocal = image.xml_element.find(_CONFOCAL) is not None
    name = printable(image.path)
    return replace(
        Stack(dimensions, steps, channels, is_confocal=is_confocal).dataset(values),
        source=Source(request.name, "lif", "", name),
        notes=(f"read image {name}",),
    )


def _channels(image: Element, count: int) -> list[Channel]:
    """Settings are matched to channels by their order, and so only if they are as many."""
    confocal = image.findall(_CONFOCAL)
    camera = image.findall(f"{_SETTINGS}/ATLCameraSettingDefinition")
    if not (confocal or camera):
        return []
    main = (confocal or camera)[0]
    sequence = image.findall(f"{_SETTINGS}//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    readings = (
        [channel for scan in sequence for channel in _detected(scan, main)],
        _detected(main, main),
        [
            Channel(each.get("UserDefName", ""), emission=positive(each.get("EmissionWavelength")))
            for each in main.iter("WideFieldChannelInfo")
        ],
    )
    channels = next((each for each in readings if len(each) == count), [Channel()] * count)
    na, n = positive(main.get("NumericalAperture")), positive(main.get("RefractionIndex"))
    return [replace(channel, na=na, n=n) for channel in channels]


def _detected(scan: Element, main: Element) -> list[Channel]:
    """A channel for each detector that is on: its band's middle, and the nearest laser below."""
    bands = {band.get("Channel"): band for each in (main, scan) for band in each.iter("MultiBand")}
    lasers = [
        positive(line.get("LaserLine"))
        for line in scan.iter("LaserLineSetting")
        if positive(line.get("IntensityDev"))
    ]
    channels = []
    for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"), Element(""))
        emission = (positive(band.get("LeftWorld")) + positive(band.get("RightWorld"))) / 2
        excitation = max((laser for laser in lasers if laser < emission), default=0.0)
        name = band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name", "")
        channels.append(Channel(name, emission=round(emission, 1), excitation=excitation))
    return channels
