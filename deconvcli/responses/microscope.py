"""The settings of an optical model that the data's own file holds.

A reader leaves them in the dataset's metadata under "optics", as a mapping for each channel with
any of `na`, `n`, and `emission` and `excitation` in nanometres.
"""

from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.spec import settings_of, text_of

_LENS = {"na": "na", "n": "n"}
# For each model, the file's name for each setting that it needs.
_NEEDS = {
    "widefield": _LENS | {"wavelength": "emission"},
    "lightsheet": _LENS | {"wavelength": "emission", "thickness": "thickness"},
    "confocal": _LENS | {"excitation": "excitation", "emission": "emission"},
}
_MEANINGS = {
    "na": ("the numerical aperture", "1.4"),
    "n": ("the immersion medium's refractive index", "1.515"),
    "emission": ("the emission wavelength", "520nm"),
    "excitation": ("the excitation wavelength", "488nm"),
    "thickness": ("the sheet's thickness", "3um"),
}


def is_optical(text: str) -> bool:
    return text.partition(":")[0] in _NEEDS


def completed(text: str, data: Dataset, channel: int) -> str:
    """`text`, with what it leaves out taken from the file."""
    name, given = settings_of(text)
    channels = data.metadata.get("optics") or [{}]
    held = channels[channel] if channel < len(channels) else {}
    lacking = {key: own for key, own in _NEEDS[name].items() if key not in given}
    taken = {
        key: f"{held[own]:.6g}{'nm' * (own not in _LENS)}"
        for key, own in lacking.items()
        if own in held
    }
    if missing := {key: _MEANINGS[own] for key, own in lacking.items() if key not in taken}:
        *others, last = (f"{meaning} ({key})" for key, (meaning, _) in missing.items())
        which = f" for channel {channel}" if len(channels) > 1 else ""
        example = text_of(name, given | {key: value for key, (_, value) in missing.items()})
        raise InputError(
            f"{data.source.path if data.source else 'The data'}: {name} needs "
            f"{', '.join(others)}{' and ' * bool(others)}{last}, which the file does not hold"
            f"{which}. Give {'them' if others else 'it'} yourself, as in -r {example}"
        )
    if name == "confocal" and "pinhole" not in given and taken:
        taken["pinhole"] = "1"
    return text_of(name, given | taken) if taken else text
