from pathlib import Path

import numpy as np
import pytest
import tifffile

import deconvcli
from deconvcli.errors import InputError
from tests.dense import assert_close

METHODS = {
    "gold": {"iterations": 5},
    "rl_cauchy": {"iterations": 5},
    "cgls": {"iterations": 5},
    "hunt": {"gamma": 0.1},
    "tikhonov": {"lambda_": 0.1},
    "tsvd": {"rank": 30},
    "adaptive": {},
}
RNG = np.random.default_rng(0)
KERNELS = RNG.uniform(0.1, 1, (3, 3, 4))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("axes", ["CYX", "YXS", "YCX"])
def test_each_channel_is_solved_alone_with_its_own_response(method, axes):
    planes, solve = (
        RNG.uniform(1, 9, (3, 11, 12)) * [[[1]], [[1e6]], [[1e-6]]],
        getattr(deconvcli, method),
    )
    where = axes.replace("S", "C").index("C")
    result = solve(np.moveaxis(planes, 0, where), list(KERNELS), axes=axes, **METHODS[method])
    for channel, (plane, kernel) in enumerate(zip(planes, KERNELS, strict=True)):
        expected = solve(plane, kernel, **METHODS[method]).solution
        assert_close(result.solution.take(channel, where), expected, 1e-12)
    assert set(result.history["slice"]) == {0, 1, 2}


def test_labels_decide_and_sizes_do_not(cli):
    values = RNG.uniform(1, 9, (3, 16, 16)).astype("f4")
    for axes in ("ZYX", "CYX", "TYX"):
        tifffile.imwrite(f"{axes}.tif", values, imagej=True, metadata={"axes": axes})
        said = cli(f"rl-cauchy {axes}.tif -r gaussian:sigma=1 -n 4 -o out.tif").err
        response = "gaussian:sigma=1" if axes == "ZYX" else "gaussian:sigma=1x1"
        assert_close(
            tifffile.imread("out.tif"),
            deconvcli.rl_cauchy(values, response, iterations=4).solution,
            1e-6,
        )
        assert ("solved separately" in said) == (axes != "ZYX")


def test_a_hyperstack_keeps_its_axes_and_takes_responses_by_channel(cli):
    values = RNG.uniform(1, 9, (2, 5, 3, 12, 10)).astype("f4")
    metadata = {"axes": "TZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("in.tif", values, imagej=True, resolution=(10, 10), metadata=metadata)
    tifffile.imwrite("psf.tif", KERNELS.astype("f4"), imagej=True, metadata={"axes": "CYX"})
    assert (
        "2 time points x 5 planes x 3 channels" in cli("gold in.tif -r psf.tif -n 3 -o out.tif").err
    )
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == (
            "TZCYX",
            pytest.approx(0.3),
        )
        expected = deconvcli.gold(values[1, 4, 2], KERNELS[2], iterations=3).solution
        assert_close(file.asarray()[1, 4, 2], expected, 1e-6)
    cli("gold in.tif -r delta -r delta -r gaussian:sigma=100nm -n 3 -o out.tif")
    expected = deconvcli.gold(values[0, :, 2], f"gaussian:sigma={1 / 3}x1x1", iterations=3).solution
    assert_close(tifffile.imread("out.tif")[0, :, 2], expected, 1e-6)


def test_a_table_is_solved_spectrum_by_spectrum(cli):
    spectra = RNG.uniform(1, 9, (40, 2))
    np.savetxt(
        "in.csv",
        np.column_stack([np.arange(40), spectra]),
        delimiter=",",
        header="nm,a,b",
        comments="",
    )
    Path("line.csv").write_text("1\n4\n2\n")
    assert "2 spectra" in cli("hunt in.csv -r line.csv --gamma 0.1 -o out.csv").err
    expected = deconvcli.hunt(spectra[:, 1], [1, 4, 2], gamma=0.1).solution
    assert_close(np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 2], expected, 1e-12)


def test_the_number_of_responses_must_match_the_channels():
    with pytest.raises(InputError, match="2 channels, but there are 3 responses"):
        deconvcli.gold(np.ones((2, 9, 9)), list(KERNELS), axes="CYX")


def test_spacing_calibrates_the_data_and_the_result(cli):
    tifffile.imwrite("in.tif", RNG.uniform(1, 9, (6, 20, 20)).astype("f4"))
    optics = "widefield:na=1.4,wavelength=520nm,n=1.515,size=5x9x9"
    assert "--spacing" in cli(f"rl-cauchy in.tif -r {optics} -o out.tif", status=2).err
    cli(f"rl-cauchy in.tif -r {optics} --spacing 0.3x0.13x0.13um -n 2 -o out.tif")
    assert [axis.centres[1] for axis in deconvcli.read("out.tif").axes] == pytest.approx(
        [0.3, 0.13, 0.13]
    )
