"""Zarr, against ngff-zarr and zarr's own calls."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import deconvcli
from deconvcli import formats
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError

zarr = pytest.importorskip("zarr")
ngff_zarr = pytest.importorskip("ngff_zarr")

VOLUME = np.random.default_rng(0).poisson(100, (2, 5, 20, 24)).astype("u2")
# The second takes long to start, but older releases have no other that needs no more packages.
SHRINK = getattr(ngff_zarr.Methods, "DASK_BIN_SHRINK", ngff_zarr.Methods.ITKWASM_BIN_SHRINK)
VERSIONS = {"0.4": "zarr2", "0.5": "zarr3"}


def theirs(path, version, values=VOLUME[None]):
    image = ngff_zarr.to_ngff_image(
        values,
        dims=list("tczyx"),
        scale={"z": 0.5, "y": 0.1, "x": 0.1},
        translation={"z": 0, "y": 3, "x": -1},
        axes_units=dict.fromkeys("zyx", "micrometer"),
    )
    pyramid = ngff_zarr.to_multiscales(image, [{"z": 1, "y": 2, "x": 2}], method=SHRINK, chunks=8)
    ngff_zarr.to_ngff_zarr(str(path), pyramid, version=version)


@pytest.fixture(scope="module", params=VERSIONS)
def foreign(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("foreign") / "image.ome.zarr"
    theirs(path, request.param)
    return path


def stack(shape=(3, 2, 300, 530)):
    """With its planes before its channels, as ImageJ and Nikon have them."""
    steps = [(0.3, "z"), None, (0.1, "y"), (0.1, "x")]
    axes = [
        Axis(step[1], "µm", 2 + step[0] * np.arange(size))
        if step
        else Axis("channel", role="channel", labels=("GFP", "DAPI"))
        for step, size in zip(steps, shape, strict=True)
    ]
    values = np.random.default_rng(0).random(shape, np.float32)
    return Dataset(values, tuple(axes), metadata={"optics": ({"na": 1.4, "emission": 510.0},) * 2})


def test_another_programs_image_is_read_with_its_positions(foreign):
    read = deconvcli.read(foreign)
    assert np.array_equal(read.values, VOLUME)
    assert [(axis.role, axis.unit) for axis in read.axes] == [
        ("channel", ""),
        *[("sample", "µm")] * 3,
    ]
    assert read.axes[3].centres == pytest.approx(-1 + 0.1 * np.arange(24))
    assert read.axes[1].centres[1] == 0.5
    smaller = ngff_zarr.from_ngff_zarr(str(foreign))
    path = smaller.metadata.datasets[1].path
    level = deconvcli.read(f"{foreign}:{path}")
    assert np.array_equal(level.values, np.asarray(smaller.images[1].data)[0])
    assert np.diff(level.axes[3].centres) == pytest.approx(0.2)


@pytest.mark.parametrize("version", VERSIONS)
def test_another_program_reads_our_image_and_its_pyramid(tmp_path, version):
    given, path = stack(), tmp_path / "out.ome.zarr"
    deconvcli.write(path, given, format=VERSIONS[version])
    attributes = dict(zarr.open_group(path, mode="r").attrs)
    ngff_zarr.validate(attributes, version=version)
    large, half, quarter = ngff_zarr.from_ngff_zarr(str(path)).images
    stored = given.values.swapaxes(0, 1)
    assert list(large.dims) == list("czyx")
    assert np.array_equal(large.data.compute(), stored)
    assert (large.scale["z"], large.translation["x"], large.axes_units["y"]) == (
        0.3,
        2,
        "micrometer",
    )
    assert np.allclose(half.data.compute(), stored.reshape(2, 3, 150, 2, 265, 2).mean(axis=(3, 5)))
    assert (half.scale["x"], half.translation["x"]) == pytest.approx((0.2, 2.05))
    assert quarter.data.shape == (2, 3, 75, 133)

    back = deconvcli.read(path)
    assert np.array_equal(back.values, given.values)
    assert back.axes[1].labels == ("GFP", "DAPI")
    assert back.metadata["optics"] == given.metadata["optics"]
    box = np.s_[1:3, 1:2, 250:290, 7:300]
    stored = formats.Stored(str(path), "zarr", given.values.shape, formats.ReadOptions())
    assert np.array_equal(stored.read(box), given.values[box])


def test_an_edit_to_the_standard_metadata_outranks_our_own(tmp_path):
    deconvcli.write(tmp_path / "a.ome.zarr", stack((3, 2, 8, 9)))
    path = tmp_path / "a.ome.zarr/zarr.json"
    path.write_text(path.read_text().replace("micrometer", "nanometer"))
    back = deconvcli.read(tmp_path / "a.ome.zarr")
    assert (back.values.shape, back.axes[-1].unit) == ((2, 3, 8, 9), "nm")


def test_a_spectrum_goes_into_a_plain_array_but_not_an_image(tmp_path):
    spectrum = Dataset(np.arange(9.0), (Axis("energy", "keV", np.arange(9.0) ** 2),))
    deconvcli.write(tmp_path / "s.zarr", spectrum)
    assert np.array_equal(zarr.open_array(tmp_path / "s.zarr")[...], spectrum.values)
    assert np.array_equal(deconvcli.read(tmp_path / "s.zarr").axes[0].centres, np.arange(9) ** 2)
    with pytest.raises(InputError, match="holds an image"):
        deconvcli.write(tmp_path / "s.ome.zarr", spectrum)


def test_a_group_names_its_arrays_and_lends_their_coordinates(tmp_path):
    group = zarr.open_group(tmp_path / "g.zarr", mode="w")
    packing = {"scale_factor": 0.5, "add_offset": 1, "_FillValue": -1}
    group.create_array(
        "counts", data=np.array([4, -1, 6]), dimension_names=["nm"], attributes=packing
    )
    group.create_array("nm", data=np.array([500.0, 501, 503]), dimension_names=["nm"])
    read = deconvcli.read(tmp_path / "g.zarr")
    assert read.values == pytest.approx([3, np.nan, 4], nan_ok=True)
    assert list(read.axes[0].centres) == [500, 501, 503]
    group.create_array("dark", data=np.ones((2, 3)))
    with pytest.raises(InputError, match=r"several arrays.*counts \(3\), dark \(2x3\)"):
        deconvcli.read(tmp_path / "g.zarr")
    assert deconvcli.read(f"{tmp_path}/g.zarr:dark").values.shape == (2, 3)


@pytest.mark.parametrize("victim", ["zarr.json", "0/zarr.json", "0/c/0/0/0/0"])
def test_a_damaged_store_is_a_clear_error(tmp_path, victim):
    deconvcli.write(tmp_path / "a.ome.zarr", stack((3, 2, 8, 9)))
    path = tmp_path / "a.ome.zarr" / victim
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(InputError, match=r"a\.ome\.zarr: .*damaged"):
        deconvcli.read(tmp_path / "a.ome.zarr")


SHARPEN = "hunt -r gaussian:sigma=1 --gamma 0.1"


def test_a_store_is_one_input_and_its_result_is_of_its_kind(cli, foreign):
    shutil.copytree(foreign, "in/a.zarr")
    for _ in range(2):  # the second replaces the first
        cli(f"{SHARPEN} in/a.zarr/ -o out.zarr/")
    assert Path("out.zarr/.zgroup").exists() == Path("in/a.zarr/.zgroup").exists()
    expected = deconvcli.hunt(deconvcli.read(foreign), "gaussian:sigma=1", gamma=0.1).solution
    assert np.array_equal(ngff_zarr.from_ngff_zarr("out.zarr").images[0].data.compute(), expected)
    assert "up to date" in cli(f"{SHARPEN} in/a.zarr/ -o out.zarr --resume").err
    assert sorted(path.name for path in Path().iterdir()) == [
        "in",
        "out.zarr",
        "out.zarr.log.csv",
        "out.zarr.run.json",
    ]
    cli(f"{SHARPEN} in --recursive -o many --jobs 1")
    assert np.array_equal(deconvcli.read("many/a.zarr").values, expected)
    assert len(Path("many/summary.csv").read_text().splitlines()) == 2


def test_only_a_store_is_replaced_and_never_an_input(cli):
    for name in ("in", "noted"):
        deconvcli.write(f"{name}.ome.zarr", stack((3, 2, 8, 9)))
    Path("other.zarr").mkdir()
    for path in ("other.zarr/thesis.tex", "noted.ome.zarr/0/notes.txt", "file.zarr"):
        Path(path).write_text("precious")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    for source, output, cause in [
        ("in.ome.zarr", "other.zarr", "holds thesis.tex"),
        ("in.ome.zarr", "noted.ome.zarr", "holds 0/notes.txt"),
        ("in.ome.zarr", "file.zarr", "is a file"),
        ("in.ome.zarr", "in.ome.zarr", "is an input"),
        ("in.ome.zarr/0", "in.ome.zarr", "holds an input"),
        ("in.ome.zarr/0", "in.ome.zarr/1.zarr", "inside"),
        ("in.ome.zarr", "in.ome.zarr/out.tif", "inside an input"),
    ]:
        assert cause in cli(f"{SHARPEN} {source} -o {output}", status=2).err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_changed_chunk_is_a_changed_input(cli):
    given = stack((3, 2, 8, 9))
    deconvcli.write("in.zarr", replace(given, metadata={}))
    cli(f"{SHARPEN} in.zarr -o out.tif")
    assert json.loads(Path("out.tif.run.json").read_text())["inputs"][0]["format"] == "zarr"
    zarr.open_array("in.zarr")[0, 0, 0, 0] = 7
    assert cli(f"{SHARPEN} in.zarr -o out.tif --resume --dry-run").out.startswith("run")
