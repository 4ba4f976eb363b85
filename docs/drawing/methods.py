"""Every method on the same data, and what a method's parameter does."""

from matplotlib.figure import Figure

import deconvcli
from docs.drawing.data import isnr, photograph, positions, run, values
from docs.drawing.style import DATA, RESULT, TRUTH, canvas, show

METHODS = ("adaptive", "gold", "rl-cauchy", "tikhonov", "hunt", "tsvd", "cgls")
DEFOCUS, VIEW = "disk:radius=4", (slice(70, 238), slice(175, 343))


def on_an_image() -> Figure:
    truth, data = photograph(DEFOCUS, *VIEW)
    figure = canvas(10.5)
    panels = figure.subplots(3, 3).ravel()
    show(panels[0], data, "data")
    show(panels[1], truth, "truth")
    for panel, method in zip(panels[2:], METHODS, strict=True):
        run(f"{method} data.npy -r {DEFOCUS} -o result.npy")
        result = values("result.npy")
        show(panel, result, f"{method}: {isnr(truth, data, result)}")
    return figure


def on_a_spectrum() -> Figure:
    run("simulate gamma --seed 1 -o data.csv --truth-out truth.csv --response-out response.csv")
    energy, data, truth = positions("data.csv"), values("data.csv"), values("truth.csv")
    near = (energy > 773) & (energy < 803)
    lines = energy[near & (truth > 1e4)]
    figure = canvas(4.6)
    panels = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
    for panel, method in zip(panels[:-1], METHODS, strict=True):
        run(f"{method} data.csv -r response.csv -o result.csv")
        panel.fill_between(energy[near], data[near] / 1e3, step="mid", color=DATA, label="data")
        panel.plot(energy[near], values("result.csv")[near] / 1e3, color=RESULT, label="result")
        top = panel.get_xaxis_transform()
        panel.plot(lines, [0.97] * len(lines), "v", color=TRUTH, transform=top, label="true lines")
        panel.set_title(method)
        panel.margins(x=0, y=0.15)
    figure.supxlabel("energy (keV)", size="medium")
    figure.supylabel("thousands of counts per channel", size="medium")
    panels[-1].set_axis_off()
    panels[-1].legend(*panel.get_legend_handles_labels(), loc="center")
    return figure


def regularisation() -> Figure:
    truth, data = photograph(DEFOCUS, *VIEW)
    chosen = deconvcli.tikhonov(data, DEFOCUS).parameters
    factors = {"λ ten times smaller": 0.1, "λ as chosen": 1, "λ ten times larger": 10}
    figure = canvas(3.8)
    for panel, (title, factor) in zip(figure.subplots(1, 3), factors.items(), strict=True):
        result = deconvcli.tikhonov(
            data, DEFOCUS, lambda_=factor * chosen["lambda"], order=chosen["order"]
        ).solution
        show(panel, result, f"{title}: {isnr(truth, data, result)}")
    return figure
