"""The named test problems."""

from collections.abc import Callable
from dataclasses import dataclass

from deconvcli.arrays import Array, Shape
from deconvcli.responses.spec import Spec
from deconvcli.simulation import gamma, pictures, published
from deconvcli.simulation.added_noise import AddedNoise
from deconvcli.simulation.stage import Canvas


@dataclass(frozen=True)
class Recipe:
    """A scene, with what it gets unless the user says otherwise."""

    summary: str
    draw: Callable[[Canvas], Array]
    shape: Shape
    response: str | Callable[[Spec, int], Array]
    """A model, or the problem's own kernel for a number of samples."""
    noise: AddedNoise
    """For the kernel as it is defined, before it is scaled to unit sum."""
    dimensions: tuple[int, ...] = (1,)
    settings: tuple[str, ...] = ()
    counts: float | None = None
    kev_per_bin: float | None = None
    as_published: str = ""
    """The options that give the paper's own matrix."""


_HANSEN = "--boundary zero --no-normalize"
_HUNT = "--boundary full --no-normalize"

RECIPES = {
    "gamma": Recipe(
        "Gamma-ray multiplets on a continuum; coincidences with --shape NxN or NxNxN",
        gamma.gamma,
        (4096,),
        "gaussian:sigma=2.5",
        AddedNoise("poisson"),
        dimensions=(1, 2, 3),
        counts=5e6,
        kev_per_bin=0.5,
    ),
    "gravity": Recipe(
        "Hansen's gravity survey; gravity:depth=0.25",
        published.gravity_mass,
        (64,),
        published.gravity_kernel,
        AddedNoise("gaussian", 1e-3),
        settings=("depth",),
        as_published=_HANSEN,
    ),
    "parallax": Recipe(
        "Hansen's stellar parallaxes; parallax:sigma=0.03",
        published.parallax_distribution,
        (128,),
        published.parallax_kernel,
        AddedNoise("gaussian", 1e-2),
        settings=("sigma",),
        as_published=_HANSEN,
    ),
    "heat": Recipe(
        "Hansen's inverse heat equation; heat:kappa=1",
        published.heat_temperature,
        (128,),
        published.heat_kernel,
        AddedNoise("gaussian", 1e-4),
        settings=("kappa",),
        as_published=f"{_HANSEN} --origin start",
    ),
    "hunt1": Recipe(
        "Hunt's first example: one peak under a square pulse",
        published.hunt_single,
        (1024,),
        published.hunt_pulse,
        AddedNoise("uniform", 0.05),
        as_published=_HUNT,
    ),
    "hunt2": Recipe(
        "Hunt's second example: two peaks smeared into one",
        published.hunt_double,
        (1024,),
        published.hunt_pulse,
        AddedNoise("uniform", 5.0),
        as_published=_HUNT,
    ),
    "image": Recipe(
        "A test image of shapes, bars and points",
        pictures.shapes,
        (256, 256),
        "gaussian:sigma=2",
        AddedNoise("bsnr", 40),
        dimensions=(2,),
    ),
    "beads": Recipe(
        "A stack of fluorescent beads",
        pictures.beads,
        (32, 96, 96),
        "gaussian:sigma=3x1.5x1.5",
        AddedNoise("poisson"),
        dimensions=(3,),
    ),
}
