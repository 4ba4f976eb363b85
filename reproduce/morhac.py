"""Morháč and Matoušek's figures 1 to 5."""

import numpy as np
from matplotlib.colors import PowerNorm

from reproduce import page

page.heading(
    "Morháč and Matoušek: Gold's deconvolution",
    "the paper's spectra are not published, so these are simulated.",
)
page.curves(
    "morhac-1-3",
    "Figures 1 to 3",
    {
        "The spectrum": "spectrum.csv",
        "Solved directly": "spectrum_direct.csv",
        "Gold, 1000 steps": "spectrum_gold.csv",
    },
)
with page.figure(
    "morhac-4-5", "Figures 4 and 5", ["256 by 256 coincidences", "Gold, 200 steps"]
) as panels:
    for axes, name in zip(panels, ("coincidences.tif", "coincidences_gold.tif"), strict=True):
        axes.imshow(page.values(name), "magma", PowerNorm(0.4))

direct, gold, run = (
    page.values("spectrum_direct.csv"),
    page.values("spectrum_gold.csv"),
    page.record("spectrum_gold.csv"),
)
page.table(
    ["", "Published", "Ours"],
    [
        [
            "The direct solution",
            "oscillates, with negative values",
            f"{np.mean(direct < 0):.0%} of bins negative",
        ],
        ["Gold's solution", "never negative", f"least value {gold.min():.3g}"],
        ["Areas", "preserved", f"total changed by {run['counts_out'] / run['counts_in'] - 1:+.2%}"],
    ],
)
