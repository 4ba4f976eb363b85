"""What OME-XML says of one image: its voxel, its channels' names and its optics."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import printable
from deconvcli.formats.microscopy.stacks import positive
from deconvcli.responses.units import conversion

Steps = dict[str, tuple[float | None, str]]

_INDICES = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_WAVELENGTHS = {"emission": "EmissionWavelength", "excitation": "ExcitationWavelength"}


class OmeImage(NamedTuple):
    steps: Steps
    channels: tuple[str, ...]
    optics: tuple[dict[str, float], ...]
    """As `deconvcli.responses.microscope` reads them."""


def ome_image(xml: str, index: int) -> OmeImage:
    root = ElementTree.fromstring(xml)
    image = root.findall("{*}Image[{*}Pixels]")[index]
    pixels = image.findall("{*}Pixels")[0]
    keys = {letter: (f"PhysicalSize{letter}", "µm") for letter in "XYZ"}
    keys["T"] = "TimeIncrement", "s"
    steps: Steps = {
        letter: (float(pixels.get(key, 0)), usual_spelling(pixels.get(f"{key}Unit", default)))
        for letter, (key, default) in keys.items()
    }
    channels, lens = pixels.findall("{*}Channel"), _lens(root, image)
    optics = [lens | _wavelengths(channel) for channel in channels] or [lens]
    return OmeImage(
        steps,
        tuple(printable(channel.get("Name", "")) for channel in channels),
        tuple({key: value for key, value in each.items() if value} for each in optics),
    )


def with_optics(xml: str, optics: Sequence[Mapping[str, float]]) -> str:
    """The XML of one image that has no instrument yet, with `optics` for its channels."""
    head, *channels = xml.split("<Channel ")
    if len(channels) == len(optics):
        for at, held in enumerate(optics):
            known = {key: held.get(name) for name, key in _WAVELENGTHS.items()}
            channels[at] = _attributes(known) + channels[at]
    xml = "<Channel ".join([head, *channels])
    # An image has one objective, so only what the channels agree on can be said of it.
    said = ({held[key] for held in optics if key in held} for key in ("na", "n"))
    na, n = (values.pop() if len(values) == 1 else None for values in said)
    if not (na or n):
        return xml
    lens, instrument = 'ID="Objective:0:0"', 'ID="Instrument:0"'
    objective = f"<Objective {_attributes({'LensNA': na})}{lens}/>"
    settings = f"<ObjectiveSettings {_attributes({'RefractiveIndex': n})}{lens}/>"
    xml = xml.replace("<Image ", f"<Instrument {instrument}>{objective}</Instrument><Image ", 1)
    return xml.replace("<Pixels ", f"<InstrumentRef {instrument}/>{settings}<Pixels ", 1)


def _attributes(numbers: Mapping[str, float | None]) -> str:
    return "".join(f'{key}="{value:.12g}" ' for key, value in numbers.items() if value)


def _lens(root: Element, image: Element) -> dict[str, float]:
    """The objective that the image names, or else the only one that it can mean."""
    nothing = Element("")
    used = next(image.iterfind("{*}ObjectiveSettings"), nothing)
    instrument = next(image.iterfind("{*}InstrumentRef"), nothing).get("ID")
    objectives = [
        objective
        for each in root.iterfind("{*}Instrument")
        if instrument in (None, each.get("ID"))
        for objective in each.iterfind("{*}Objective")
    ]
    meant = [each for each in objectives if each.get("ID") == used.get("ID")] or objectives
    objective = meant[0] if len(meant) == 1 else nothing
    media = used.get("Medium", ""), objective.get("Immersion", "")
    usual = next((_INDICES[medium] for medium in media if medium in _INDICES), 0.0)
    index = positive(used.get("RefractiveIndex")) or usual
    return {"na": positive(objective.get("LensNA")), "n": index}


def _wavelengths(channel: Element) -> dict[str, float]:
    return {
        name: positive(channel.get(key)) * (conversion(channel.get(f"{key}Unit", "nm"), "nm") or 0)
        for name, key in _WAVELENGTHS.items()
    }
