"""TIFF, PNG and NumPy files."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
import tifffile

from deconvcli.dataset import Axis, Dataset

STACK = np.random.default_rng(2).integers(0, 4000, (2, 4, 3, 6, 5), dtype=np.uint16)
PLANE = STACK[0, 0, 0]


def steps(dataset):
    return [None if a.centres is None else pytest.approx(a.centres[1]) for a in dataset.axes]


def as_result(dataset):
    return replace(dataset, values=dataset.values / 3, name="result")


@pytest.mark.parametrize(
    "settings",
    [
        {"compression": "lzw"},
        {"compression": "zstd"},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"tile": (16, 16)},
        {"metadata": None},
    ],
    ids=str,
)
def test_ways_of_storing_a_stack(settings, read):
    tifffile.imwrite("a.tif", STACK[0, 0], photometric="minisblack", **settings)
    dataset = read("a.tif")
    np.testing.assert_array_equal(dataset.values, STACK[0, 0])
    assert dataset.values.dtype.isnative
    assert [(axis.role, axis.centres) for axis in dataset.axes] == [("sample", None)] * 3


def test_a_hyperstack_opens_as_the_same_hyperstack(read, write):
    fields = {"axes": "TZCYX", "spacing": 0.3, "unit": "um", "finterval": 2.0, "mode": "composite"}
    tifffile.imwrite("in.tif", STACK, imagej=True, resolution=(10, 5), metadata=fields)
    dataset = read("in.tif")
    assert [axis.role for axis in dataset.axes] == ["time", "sample", "channel", "sample", "sample"]
    assert steps(dataset) == [2, 0.3, None, 0.2, 0.1]
    assert write("out.tif", as_result(dataset)) == []
    assert tifffile.imread("out.tif").dtype == np.float32  # ImageJ has no float64
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == ("TZCYX", (10, 5))
        assert all(tiff.imagej_metadata[key] == fields[key] for key in fields.keys() - {"axes"})
        np.testing.assert_array_equal(tiff.asarray(), (STACK / 3).astype(np.float32))
    assert write("out.tif", as_result(dataset), dtype="float64") == []
    np.testing.assert_array_equal(tifffile.imread("out.tif"), STACK / 3)


def test_ome_keeps_its_order_sizes_and_channel_names(read, write):
    names = ["<DAPI> & co", 'say "µ"', "c", "d"]
    fields = {"axes": "CZYX", "PhysicalSizeX": 65, "PhysicalSizeXUnit": "nm", "PhysicalSizeZ": 0.2}
    tifffile.imwrite("in.ome.tif", STACK[0], metadata=fields | {"Channel": {"Name": ["a"] * 4}})
    dataset = read("in.ome.tif")
    assert steps(dataset) == [None, 0.2, None, 65]
    axes = (replace(dataset.axes[0], labels=tuple(names)), *dataset.axes[1:])
    write("out.tif", replace(as_result(dataset), axes=axes))
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == "CZYX"
        pixels = ElementTree.fromstring(tiff.ome_metadata).find("{*}Image/{*}Pixels")
    assert (float(pixels.get("PhysicalSizeX")), pixels.get("PhysicalSizeXUnit")) == (65, "nm")
    assert [channel.get("Name") for channel in pixels.findall("{*}Channel")] == names


def test_roles_come_from_labels_and_can_be_overridden(read, refusal, write):
    write("planes.tif", Dataset(STACK[0, 0] / 2))
    with tifffile.TiffFile("planes.tif") as tiff:
        assert len(tiff.pages) == 3
    assert read("planes.tif", axes="cyx").axes[0].role == "channel"
    assert "3x6x5" in refusal("planes.tif", axes="YX")
    assert "not understood" in refusal("planes.tif", axes="WYX")
    fields = {"axes": "TYX", "spacing": 0.5, "unit": "nm"}
    tifffile.imwrite("frames.tif", STACK[0, 0], imagej=True, metadata=fields)
    assert read("frames.tif", axes="ZYX").axes[0].centres.tolist() == [0, 0.5, 1]


def test_colour_and_palette(read, write):
    picture = np.moveaxis(STACK[0, 0], 0, -1)
    tifffile.imwrite("rgb.tif", picture, photometric="rgb")
    write("out.tif", as_result(read("rgb.tif")))
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == "YXS"
    palette = np.random.default_rng(0).integers(0, 65535, (3, 256), dtype=np.uint16)
    tifffile.imwrite("palette.tif", PLANE.astype(np.uint8), colormap=palette)
    np.testing.assert_array_equal(read("palette.tif").values, PLANE.astype(np.uint8))
    assert "palette" in read("palette.tif").warnings[0]


@pytest.mark.parametrize(
    ("density", "unit", "step"), [(72, "inch", None), (5e4, "centimeter", 0.2)]
)
def test_a_printing_resolution_is_no_calibration(density, unit, step, read):
    tifffile.imwrite("a.tif", PLANE, resolution=(density, density), resolutionunit=unit)
    assert steps(read("a.tif")) == [step, step]


def test_several_series(read, refusal):
    for name, images in (("planes.tif", STACK[0, 0]), ("two.tif", (PLANE, PLANE.T))):
        with tifffile.TiffWriter(name) as tiff:
            for image in images:
                tiff.write(image)
    np.testing.assert_array_equal(read("planes.tif").values, STACK[0, 0])
    assert "0 (6x5), 1 (5x6)" in refusal("two.tif")
    np.testing.assert_array_equal(read("two.tif:1").values, PLANE.T)


@pytest.mark.parametrize(
    "settings", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}], ids=str
)
def test_a_stack_cut_between_pages(settings, refusal, saved):
    compression = None if "imagej" in settings else "zlib"
    tifffile.imwrite(
        "a.tif", STACK[0, 0], photometric="minisblack", compression=compression, **settings
    )
    with tifffile.TiffFile("a.tif") as tiff:
        cut = tiff.pages[2].offset
    assert "truncated" in refusal(saved(Path("a.tif").read_bytes()[:cut], "cut.tif"))


def test_integers_on_request_say_what_was_clipped(write):
    values = np.array([[-3.0, 0.4, 1.6], [70000, np.nan, 65535]])
    warnings = write("a.tif", Dataset(values), dtype="uint16")
    assert tifffile.imread("a.tif").tolist() == [[0, 0, 2], [65535, 0, 65535]]
    assert "1 such" in warnings[0] and "clipped 2 of 6" in warnings[1]
    assert "every value" in write("a.tif", Dataset(values[:1] * 1e-3), dtype="int16")[0]


def test_png(read, write, saved):
    write("a.png", Dataset(PLANE + 0.2), dtype="uint16")
    np.testing.assert_array_equal(imagecodecs.imread("a.png"), PLANE)
    rgba = np.moveaxis(STACK[0, :, 0], 0, -1).astype(np.uint8, order="C")
    dataset = read(saved(bytes(imagecodecs.png_encode(rgba))))
    np.testing.assert_array_equal(dataset.values, rgba[..., :3])
    assert dataset.axes[2].role == "colour"
    with pytest.raises(ValueError, match="--dtype"):
        write("a.png", Dataset(PLANE / 2))


def test_numpy(read, refusal, write):
    np.save("a.npy", np.asfortranarray(PLANE.astype(">f4")))
    np.testing.assert_array_equal(read("a.npy").values, PLANE)
    np.testing.assert_array_equal(read("a.npy:1", layout="columns").values, PLANE[:, 1])
    np.savez_compressed("a.npz", first=PLANE, second=PLANE > 900)
    assert "first (6x5)" in refusal("a.npz")
    np.testing.assert_array_equal(read("a.npz:second").values, PLANE > 900)
    for content, cause in ((PLANE * 1j, "complex"), (np.array([{}]), "not numbers"), (3, "single")):
        np.save("a.npy", content)
        assert cause in refusal("a.npy")
    assert "axes" in write("a.npy", Dataset(PLANE[0], (Axis(centres=np.arange(5.0)),)))[0]
    np.testing.assert_array_equal(np.load("a.npy"), PLANE[0])
