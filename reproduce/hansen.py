"""Hansen's figures 4, 5, 7 to 10, 12, 14, 17 and 19 to 21."""

import numpy as np
import scipy.linalg

from reproduce import page

TRUTH = "gravity-truth.csv"
RANKS, STEPS = range(2, 17, 2), range(2, 19, 2)
LAMBDAS = ("10", "2.7", "0.72", "0.19", "0.052", "0.014", "0.0037", "0.001")

page.heading("Hansen: Toeplitz matrices")
page.curves(
    "hansen-4", "Figure 4: the naive solution", {"All singular values kept": "gravity_all.csv"}
)
with page.figure("hansen-5", "Figure 5: singular values", ["The gravity problem, n = 64"]) as (
    axes,
):
    for depth, name in (("0.25", "clean"), ("0.5", "deep")):
        axes.semilogy(page.log(f"{name}_all.csv")["sigma"], ".", label=f"d = {depth}")
    axes.legend()
with page.figure(
    "hansen-7-8",
    "Figures 7 and 8: Picard plots",
    ["No noise", "AddedNoise 1e-6", "AddedNoise 1e-3"],
) as panels:
    for axes, name in zip(panels, ("clean", "quiet", "gravity"), strict=True):
        for column, label in (("sigma", "σ"), ("coefficient", "|u'b|"), ("ratio", "|u'b| / σ")):
            axes.semilogy(page.log(f"{name}_all.csv")[column], ".", label=label)
        axes.legend()
page.curves(
    "hansen-9",
    "Figure 9: truncated SVD",
    {f"k = {k}": f"gravity_k{k}.csv" for k in RANKS},
    TRUTH,
    4,
)
page.curves(
    "hansen-10", "Figure 10: Tikhonov", {f"λ = {v}": f"gravity_l{v}.csv" for v in LAMBDAS}, TRUTH, 4
)

# A filter factor is a solution's coefficient over the naive solution's.
left, sigma, right = np.linalg.svd(scipy.linalg.toeplitz(page.values("gravity-response.csv")[63:]))
naive = left.T @ page.values("gravity.csv") / sigma
factors = {k: np.abs(right @ page.values(f"gravity_n{k}.csv") / naive) for k in STEPS}
with page.figure("hansen-12", "Figure 12: CGLS filter factors", ["Against the singular value"]) as (
    axes,
):
    for k, row in factors.items():
        axes.loglog(sigma[:20], row[:20], ".-", label=f"k = {k}")
    axes.legend(ncols=3)

with page.figure(
    "hansen-14", "Figure 14: ringing", ["Data padded with zeros and taken for periodic"]
) as (axes,):
    axes.plot(page.values("ringing.csv"))
    axes.plot(np.arange(32, 96), page.values("steps.txt"), "k--")
page.note("the paper does not give its piecewise constant solution, so this one is ours.")
page.curves(
    "hansen-17",
    "Figure 17: the embedding iteration",
    {f"k = {k}": f"shallow_n{k}.csv" for k in range(1, 10)},
    "shallow-truth.csv",
)

page.pictures(
    "hansen-19",
    "Figure 19: three blurs",
    {
        "Exact": "picture-truth.tif",
        "Motion": "motion.tif",
        "Out of focus": "defocus.tif",
        "Turbulence": "picture.tif",
    },
)
page.note(
    "our test image replaces the paper's, and the photograph of figures 20 and 21. "
    "The paper gives no noise level; ours is a BSNR of 100 dB."
)
for number, letter, method, counts in (
    (20, "k", "truncated SVD", (10, 100, 500, 1000, 2000, 4000, 4500, 5000)),
    (21, "n", "CGLS", (1, 3, 10, 30, 100, 300, 1000, 10000)),
):
    names = {k: f"picture_{letter}{k}.tif" for k in counts}
    titled = {f"{k}, {page.record(name)['isnr']:.1f} dB": name for k, name in names.items()}
    page.pictures(f"hansen-{number}", f"Figure {number}: {method}, with k and the ISNR", titled)

errors = {k: page.record(f"gravity_k{k}.csv")["relative_error"] for k in RANKS}
best, rates = min(errors, key=errors.__getitem__), page.log("shallow_limit.csv")["contraction"]
isnrs = (page.record(f"picture_k{k}.tif")["isnr"] for k in (10, 2000, 4000, 4500, 5000))
page.table(
    ["", "Published", "Ours"],
    [
        [
            "Norm of the naive solution (noise and round-off)",
            "6.1e15",
            f"{np.linalg.norm(page.values('gravity_all.csv')):.1e}, without the σ below round-off",
        ],
        [
            "Truncated SVD",
            "noise takes over for k ≥ 14",
            f"least error {errors[best]:.1%} at k = {best}; "
            f"{errors[14]:.1%} at 14; {errors[16]:.1%} at 16",
        ],
        [
            "Table 1: components captured by CGLS at k = 2, 4, ..., 18",
            "2, 4, 6, 7, 8, 9, 10, 11, 11",
            ", ".join(str((row > 0.5).sum()) for row in factors.values())
            + " (factors above one half)",
        ],
        ["ρ(M) of the embedding iteration", "0.78", f"{np.median(rates[len(rates) // 2 :]):.3f}"],
        [
            "Figure 20: ISNR at k = 10, 2000, 4000, 4500, 5000 (another image)",
            "-8.03, 14.5, 18, 12.4, 1.22",
            ", ".join(f"{v:.1f}" for v in isnrs),
        ],
    ],
)
