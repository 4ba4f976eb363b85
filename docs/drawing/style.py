"""One look for all the pictures, and small files."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from docs.drawing.data import Array

DATA, RESULT, TRUTH = "#b4b4b4", "#0b62a4", "#d55e00"
WIDTH, DPI = 10, 110
LOOK = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
}


def canvas(height: float) -> Figure:
    return Figure((WIDTH, height), DPI, layout="constrained")


def show(panel: Axes, image: Array, title: str) -> None:
    """Every photograph has the same grey scale, from 0 to 255."""
    panel.imshow(image, "gray", vmin=0, vmax=255)
    panel.set_title(title)
    panel.set_axis_off()


def save(picture: Figure | Path, target: Path) -> None:
    """A palette of 256 colours makes the file about a third of the size."""
    drawn = io.BytesIO()
    if isinstance(picture, Figure):
        picture.savefig(drawn, format="png")
    else:
        drawn.write(picture.read_bytes())
    with Image.open(drawn) as full:
        full.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
