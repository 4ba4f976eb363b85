"""The response models, and what each boundary does to the edge of an image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

import deconvcli
from docs.drawing.data import Array, isnr, photograph, run, values
from docs.drawing.style import RESULT, TRUTH, canvas, show

LINE_SHAPES = (
    "gaussian:fwhm=8",
    "lorentzian:fwhm=8",
    "voigt:sigma=2.5,gamma=2",
    "exponential:tau=5",
    "sinc:width=5",
    "box:width=9",
    "delta",
    "detector:a=64,tail=0.3,decay=0.8",
)
OPTICS = "na=1.4,wavelength=520nm"
# How numpy.pad continues an image in the way that each boundary assumes.
PADDING = {"reflect": "symmetric", "zero": "constant", "periodic": "wrap"}
MARGIN = 24


def _blurred_point(model: str, size: int) -> Array:
    np.save("point.npy", 1.0 * (np.arange(size) == size // 2))
    run(f"simulate point.npy -r {model} --boundary zero --noise none -o blurred.npy")
    return values("blurred.npy")


def _titled(model: str) -> str:
    return model.replace(":", ":\n") if ":" in model else f"{model}\n"


def line_shapes() -> Figure:
    figure = canvas(4.2)
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    for panel, model in zip(panels.flat, LINE_SHAPES, strict=True):
        shape = _blurred_point(model, 1001)
        shifts = np.arange(len(shape)) - len(shape) // 2
        panel.axvline(0, color="0.8", linewidth=0.8)
        panel.fill_between(shifts, shape / shape.max(), step="mid", color=RESULT, alpha=0.2, lw=0)
        panel.step(shifts, shape / shape.max(), where="mid", color=RESULT)
        panel.set(title=_titled(model), xlim=(-24, 24))
    figure.supxlabel("distance from the true line (bins)", size="medium")
    figure.supylabel("height, relative to the peak", size="medium")
    return figure


def _saved_response(model: str, shape: tuple[int, ...], spacing: str) -> Array:
    np.save("flat.npy", np.ones(shape))
    run(
        f"hunt flat.npy -r {model} --spacing {spacing} --gamma 1 --boundary periodic "
        "-o result.h5 --response-out response.h5"
    )
    return values("response.h5")


def _about_centre(panel: Axes, cut: Array, centre: tuple[int, int], reach: int) -> None:
    row, column = centre
    window = np.pad(cut, reach)[row : row + 2 * reach + 1, column : column + 2 * reach + 1]
    panel.imshow(window / window.max(), "magma", PowerNorm(0.5, 0, 1), interpolation="nearest")
    panel.set_axis_off()


def point_spread_functions() -> Figure:
    figure = canvas(6.6)
    panels = figure.subplots(2, 3)
    flat = ("gaussian:sigma=2x4", "disk:radius=8", "motion:length=21,angle=30", f"airy:{OPTICS}")
    for panel, model in zip(panels.flat, flat, strict=False):
        kernel = _saved_response(model, (128, 128), "40x40nm")
        _about_centre(panel, kernel, (kernel.shape[0] // 2, kernel.shape[1] // 2), 18)
        panel.set_title(_titled(model))
    widefield = f"widefield:{OPTICS},n=1.515"
    deep = {
        f"widefield, from the side:\n{OPTICS},n=1.515": widefield,
        "the same, deep in water:\nns=1.33,depth=5um": f"{widefield},ns=1.33,depth=5um",
    }
    for panel, (title, model) in zip(panels[1, 1:], deep.items(), strict=True):
        kernel = _saved_response(model, (48, 48, 48), "80x80x80nm")
        z, y, x = (int(index) for index in np.unravel_index(kernel.argmax(), kernel.shape))
        _about_centre(panel, kernel[:, y], (z, x), 22)
        panel.invert_yaxis()
        panel.set_title(title)
    scale = panels[0, 0].images[0]
    figure.colorbar(scale, ax=panels, label="intensity, relative to the peak", aspect=40, pad=0.02)
    return figure


def _assumed_scene(truth: Array, boundary: str, trim: int) -> Array:
    """Under `full`, the scene ends `trim` pixels inside the data's edges."""
    if boundary == "open":
        return np.pad(truth, MARGIN, constant_values=np.nan)
    if boundary == "full":
        return np.pad(truth[trim:-trim, trim:-trim], MARGIN + trim)
    return np.pad(truth, MARGIN, PADDING[boundary])


def boundaries() -> Figure:
    response = "disk:radius=4"
    truth, data = photograph(response, slice(90, 218), slice(195, 323))
    size = len(truth)
    corners = MARGIN - 0.5 + size * np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    figure = canvas(4.6)
    panels = figure.subplots(2, 5)
    for (above, below), boundary in zip(panels.T, ("open", *PADDING, "full"), strict=True):
        result = deconvcli.tikhonov(
            data, response, lambda_=0.06, order=1, boundary=boundary
        ).solution
        trim = (size - len(result)) // 2
        inner = (slice(trim, size - trim),) * 2
        show(above, _assumed_scene(truth, boundary, trim), f"{boundary} assumes")
        above.plot(*corners, color=TRUTH)
        gain = isnr(truth[inner], data[inner], result)
        show(below, np.pad(result, trim, constant_values=np.nan), f"and gives {gain}")
    panels[0, 0].text(MARGIN + size / 2, MARGIN / 2, "unknown", ha="center", va="center")
    return figure
