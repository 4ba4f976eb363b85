"""The letters that name an array's axes, as in CZYX."""

from dataclasses import replace

from deconvcli.arrays import describe_shape
from deconvcli.dataset import Axis, Role
from deconvcli.errors import InputError

LETTERS: dict[str, Axis] = {
    "X": Axis("x"),
    "Y": Axis("y"),
    "Z": Axis("z"),
    "C": Axis("channel", role="channel"),
    "S": Axis("colour", role="colour"),
    "T": Axis("time", role="time"),
    "P": Axis("position", role="position"),
    "R": Axis("record", role="record"),
}


ROLE_LETTERS: dict[Role, str] = {
    axis.role: letter for letter, axis in LETTERS.items() if axis.role != "sample"
}


def check_letters(letters: str, shape: tuple[int, ...]) -> str:
    """The value of --axes in upper case, if it suits an array of `shape`."""
    upper = letters.upper()
    if not set(upper) <= set(LETTERS) or len(set(upper)) != len(upper):
        raise InputError(
            f"--axes {letters} is not understood. Use each of X, Y, Z, C (channel), S (colour), "
            "T (time), P (position) and R (record) at most once."
        )
    if len(upper) != len(shape):
        raise InputError(
            f"--axes {letters} names {len(upper)} axes, but the data are {describe_shape(shape)}. "
            "Give a letter for each dimension."
        )
    return upper


def relabel(axis: Axis, letter: str) -> Axis:
    """`axis` in the role that `letter` gives it."""
    wanted = LETTERS[letter]
    if axis.name and all(axis.name != known.name for known in LETTERS.values()):
        return replace(axis, role=wanted.role)
    if axis.role == wanted.role or not axis.name or axis.role == "record":
        return replace(axis, name=wanted.name, role=wanted.role)
    return wanted  # a z step says nothing about channels, nor a frame interval about z
