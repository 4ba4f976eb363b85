"""Dyson and Albertini's error and FTR curves."""

from itertools import product

from reproduce import page

RUNS = {
    f"α = {alpha}{', accelerated' * (pace == 'quick')}": f"portrait_{pace}{alpha}.tif"
    for pace, alpha in product(("plain", "quick"), ("0", "0.01", "auto"))
}

page.heading(
    "Dyson and Albertini: the Cauchy sequence",
    "our test image replaces the paper's photograph, and the paper does not give its α. "
    "docs/quality.md has the experiment on photographs.",
)
page.pictures(
    "dyson-1",
    "After 256 steps",
    {
        "Original": "portrait-truth.tif",
        "Blurred": "portrait.tif",
        "α = 0": RUNS["α = 0"],
        "α = auto": RUNS["α = auto"],
    },
)
with page.figure("dyson-2", "Error and FTR at each step", ["Relative error", "FTR"]) as panels:
    for axes, column in zip(panels, ("relative_error", "ftr"), strict=True):
        for label, name in RUNS.items():
            log = page.log(name)
            axes.semilogx(
                log["step"], log[column], "--" if "accelerated" in label else "-", label=label
            )
        axes.set_xlabel("step")
    panels[0].legend()
page.table(
    ["Run", "Published", "Our error at step 16", "At step 256"],
    [
        [
            label,
            "the baseline"
            if label == "α = 0, accelerated"
            else "lower than α = 0; no figure given" * ("0.01" in label),
            *(f"{e:.4f}" for e in page.log(name)["relative_error"][[15, 255]]),
        ]
        for label, name in RUNS.items()
    ],
)
