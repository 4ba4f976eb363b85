"""Hunt's figures 1 to 9 and both tables."""

import numpy as np

from reproduce import page

POINTS = np.arange(50, 1001, 50)
# The published solutions, in units of 1e-5. None stands where the scanned report cannot be trusted.
PUBLISHED = {
    1: [-1, 11, 37, -17, None, 1858, 10546, 36793, 77855, 99949,
        77892, 36822, 10565, 1809, 133, 17, 50, 28, -24, -73],
    2: [1020, -2217, -1716, -637, 2209, 21070, None, None, 65862, 36036,
        68809, 98263, None, 15314, 2913, 2862, -1025, -2501, -1748, -1035],
}  # fmt: skip

page.heading(
    "Hunt: constrained least squares",
    "the signals are the report's own, but the draws of noise are ours.",
)
page.curves(
    "hunt-1-4",
    "Figures 1 to 4",
    {
        "The signal": "hunt1s0-truth.csv",
        "Blurred, with noise": "hunt1s0.csv",
        "γ = 0": "hunt1s0_divided.csv",
        "γ from the residual": "hunt1s0_fit.csv",
    },
    columns=4,
)
page.curves(
    "hunt-5-9",
    "Figures 5 to 9",
    {
        "The signal": "hunt2s0-truth.csv",
        "Blurred": "hunt2clean.csv",
        "With noise": "hunt2s0.csv",
        "γ = 0": "hunt2s0_divided.csv",
        "γ from the residual": "hunt2s0_fit.csv",
    },
)
for number, column in PUBLISHED.items():
    truth, published = (
        page.values(f"hunt{number}s0-truth.csv")[POINTS],
        np.array(column, float) / 1e5,
    )
    ours = np.array([page.values(f"hunt{number}s{seed}_fit.csv")[POINTS] for seed in range(21)])
    errors = np.abs(ours - truth).max(axis=1)
    cells = [
        [f"{v:.5f}" if np.isfinite(v) else "illegible" for v in row]
        for row in zip(truth, published, ours[0], strict=True)
    ]
    spread = (
        f"median {np.median(errors):.2g} over 21 draws ({errors.min():.2g} to {errors.max():.2g})"
    )
    print(f"<h3>Table {number}</h3>")
    page.table(
        ["j", "True", "Published", "Ours, first draw"],
        [
            *([j, *row] for j, row in zip(POINTS, cells, strict=True)),
            ["Largest error", "", f"{np.nanmax(np.abs(published - truth)):.2g}", spread],
        ],
    )
