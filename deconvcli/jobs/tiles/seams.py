"""How well neighbouring tiles agree on the layer that both of them compute."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from deconvcli.arrays import Array, Shape, describe_shape

Face = tuple[int, Shape, bool]
"""An axis, the first sample of the tile above the seam along it, and whether it is that tile's."""


def mismatch(faces: Mapping[Face, Array], folder: Path, *, keep: bool) -> float:
    """The largest difference from the neighbours' faces that are in `folder` already.

    They wait on disk, since together they make up a whole cross-section. Each is saved before its
    partner is looked for, so of two workers at least one finds the other's.
    """
    largest = 0.0
    for (axis, corner, is_above), face in faces.items():
        own, other = (
            folder / f"{axis}-{describe_shape(corner)}-{side}.npy"
            for side in (is_above, not is_above)
        )
        np.save(own.with_suffix(".part.npy"), face)
        own.with_suffix(".part.npy").replace(own)
        if other.exists():
            largest = max(largest, float(np.abs(np.load(other) - face).max()))
            for path in () if keep else (own, other):
                path.unlink()
    return largest
