"""`make docs`. Arguments pick the pictures to draw: python -m docs.drawing boundaries"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.style

from docs.drawing import methods, recipes, responses
from docs.drawing.style import LOOK, save

FOLDER = Path(__file__).resolve().parents[1] / "figures"
PICTURES = {
    "spectrum": recipes.spectrum,
    "image": recipes.image,
    "stack": recipes.stack,
    "report": recipes.report,
    "methods-image": methods.on_an_image,
    "methods-spectrum": methods.on_a_spectrum,
    "regularisation": methods.regularisation,
    "line-shapes": responses.line_shapes,
    "point-spread-functions": responses.point_spread_functions,
    "boundaries": responses.boundaries,
}


def draw(name: str, target: Path) -> None:
    look = matplotlib.style.context(["default", LOOK])
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), look:
        save(PICTURES[name](), target)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or PICTURES:
        draw(name, FOLDER / f"{name}.png")
