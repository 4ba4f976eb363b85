"""A spectrum, an image and a stack before and after, and the figure that --plot draws."""

from pathlib import Path

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

import deconvcli
from docs.drawing.data import photograph, positions, run, values
from docs.drawing.style import DATA, RESULT, TRUTH, canvas, show

MULTIPLETS_KEV = ((778, 798), (1142, 1162), (1215, 1235))


def _first_recipe() -> None:
    run("simulate gamma --seed 1 -o spectrum.csv --truth-out truth.csv")
    run(
        "gold spectrum.csv -r auto --background snip --peaks lines.csv -o sharp.csv "
        "--plot sharp.png"
    )


def report() -> Path:
    _first_recipe()
    return Path("sharp.png")


def spectrum() -> Figure:
    _first_recipe()
    energy, data, truth = positions("spectrum.csv"), values("spectrum.csv"), values("truth.csv")
    result = values("sharp.csv") + values("sharp.csv.background.csv")
    lines = energy[truth > 2 * np.roll(truth, 1)]
    figure = canvas(3.1)
    panels = figure.subplots(1, len(MULTIPLETS_KEV))
    for panel, (low, high) in zip(panels, MULTIPLETS_KEV, strict=True):
        near = (energy > low) & (energy < high)
        panel.fill_between(energy[near], data[near] / 1e3, step="mid", color=DATA, label="data")
        panel.plot(energy[near], result[near] / 1e3, color=RESULT, label="after gold")
        true = lines[(lines > low) & (lines < high)]
        height = np.full(len(true), 1.08 * result[near].max() / 1e3)
        panel.plot(true, height, "v", color=TRUTH, label="true lines")
        panel.set(xlabel="energy (keV)", xlim=(low, high), ylim=(0, None))
        panel.locator_params(axis="x", nbins=5, steps=[5])
    panels[0].set_ylabel("thousands of counts per channel")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def image() -> Figure:
    response = "motion:length=15,angle=30"
    truth, data = photograph(response, slice(50, 318), slice(120, 396))
    figure = canvas(3.75)
    left, middle, right = figure.subplots(1, 3)
    show(left, data, "data: motion blur and noise")
    show(middle, deconvcli.adaptive(data, response).solution, "after adaptive")
    show(right, truth, "truth")
    return figure


def stack() -> Figure:
    run("simulate beads -o stack.tif --response-out psf.tif --truth-out truth.tif")
    run("rl-cauchy stack.tif -r psf.tif -o sharp.tif")
    files = {"data": "stack.tif", "after rl-cauchy": "sharp.tif", "truth": "truth.tif"}
    truth = values("truth.tif")
    depth, height, _ = truth.shape
    plane, row = truth.sum(axis=(1, 2)).argmax(), truth.sum(axis=(0, 2)).argmax()
    scale = PowerNorm(0.5, 0, max(values(path).max() for path in files.values()))
    figure = canvas(4.35)
    panels = figure.subplots(2, 3, height_ratios=(height, depth))
    for (above, below), (title, path) in zip(panels.T, files.items(), strict=True):
        volume = values(path)
        for panel, cut in ((above, volume[plane]), (below, volume[:, row])):
            drawn = panel.imshow(cut, "magma", scale, interpolation="nearest")
            panel.set(xticks=[], yticks=[])
        above.set_title(title)
    panels[0, 0].set_ylabel("one plane (x, y)")
    panels[1, 0].set_ylabel("side (x, z)")
    figure.colorbar(drawn, ax=panels, label="photons per voxel", pad=0.015, aspect=30)
    return figure
