"""What the user is told of the flaws that were found."""

from collections.abc import Mapping, Sequence
from typing import Any

from deconvcli.arrays import Shape
from deconvcli.flaws import Support

# Along a shorter axis, such as a few planes, a response may well be the wider.
_LEAST_JUDGED_SIZE = 32
_FAULTS = {
    "wings": "The point sources have a sharper core and wider wings than the response.",
    "stripes": "The response's angle or shape looks wrong: the data hold what it would stop.",
}
ALL_NOISE = (
    "Most of what the data hold is finer than the response would pass, and was taken for noise. If "
    "it is real, the response is far too wide. --trust-response silences this."
)


def _samples(count: int) -> str:
    return "1 sample" if count == 1 else f"{count} samples"


def saturated(count: int, level: float, *, masked: bool) -> str:
    start = f"{_samples(count)} are saturated at {level:.6g}"
    if masked:
        return (
            f"{start} and were masked, so the result there rests on their surroundings. "
            "--saturation none keeps them."
        )
    return f"{start} and were fitted as they are. --saturation {level!r} masks them."


def spikes(count: int, *, masked: bool, all_seen: bool = True) -> str:
    found = f"{_samples(count)}{'' if all_seen else ' or more'}"
    kind = "far narrower than the response allows, like hot pixels or cosmic rays"
    if masked:
        return f"Masked {found} {kind}. --outliers keep leaves them in."
    return f"The fit includes {found} {kind}. --outliers mask leaves them out."


def wider_than_data(widths: Sequence[float], shape: Shape) -> str | None:
    for width, size in zip(widths, shape, strict=True):
        if width > size >= _LEAST_JUDGED_SIZE:
            whole = "spectrum" if len(shape) == 1 else "image"
            return (
                f"The response is wider than the whole {whole}: its FWHM is {width:.0f} samples, "
                f"and there are {size}. The result means little. Check the response's width and "
                "its unit."
            )
    return None


def _excess(share: float) -> str:
    if share >= 1:
        return "at least twice as wide as it should be"
    return f"about {5 * max(round(20 * abs(share)), 1)}% too {'wide' if share > 0 else 'narrow'}"


def contradicted(support: Support, *, held_back: bool) -> str:
    finding = _FAULTS.get(support.fault) or (
        f"The response looks {_excess(1 / support.width - 1)}: the data hold detail that it would "
        "not pass."
    )
    if support.fault == "wings":
        return f"{finding} A measured response would do better. --trust-response silences this."
    if held_back:
        return f"{finding} The sharpening was held back; --trust-response turns that off."
    return (
        f"{finding} Check it, or give auto for -n, --lambda, --gamma or --rank, which holds the "
        "sharpening back. --trust-response silences this."
    )


def in_a_line(found: Mapping[str, Any], parameters: Mapping[str, Any]) -> str:
    """For the summary, from a run record. Where slices differ, it tells the strongest finding."""

    def most(name: str) -> Any:
        values = _flattened(found[name])
        return max(values, key=abs, default=0)

    def fate(option: str, kept: str) -> str:
        return "not masked" if parameters.get(option) == kept else "masked"

    parts = []
    if "noise_correlation" in found:
        parts.append(f"correlated noise ({most('noise_correlation'):.2f})")
    if count := found.get("outliers"):
        parts.append(f"{count} outlier{'s' * (count > 1)}, {fate('outliers', 'keep')}")
    if count := found.get("saturated"):
        parts.append(f"{count} saturated, {fate('saturation', 'none')}")
    if count := found.get("missing_rows"):
        parts.append(f"{count} missing rows, masked")
    if "response_excess_width" in found:
        parts.append(f"the response looks {_excess(most('response_excess_width'))}")
    elif "response_fault" in found:
        parts.append("the response's shape looks wrong")
    elif "response_doubt" in found:
        parts.append("the response may be a little wide, so the sharpening is cautious")
    if "empty_share" in found:
        parts.append(f"{most('empty_share'):.0%} empty, kept free of speckle")
    return "; ".join(parts) or "nothing amiss"


def _flattened(value: Any) -> list[float]:
    if isinstance(value, list):
        return [number for each in value for number in _flattened(each)]
    return [] if value is None else [value]


NOISE_HIDDEN = "The data are not whole counts, and this matrix leaves no way to tell their noise."
