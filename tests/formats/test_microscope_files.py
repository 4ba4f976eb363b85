"""Which image an OME file's metadata belong to, its optics, and Micro-Manager's pixel."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from deconvcli.axis_letters import LETTERS
from deconvcli.dataset import Dataset

OPTICS = (
    {"na": 1.2, "n": 1.338, "emission": 510.0, "excitation": 488.0},
    {"na": 1.2, "n": 1.338, "emission": 670.0},
)


def image(number, planes):
    return (
        f'<Image ID="Image:{number}"><ObjectiveSettings ID="Objective:{number}"/>'
        '<Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="6" SizeY="6" SizeZ="1" SizeC="1" '
        f'SizeT="1" PhysicalSizeX="{number}"><Channel/>{planes}</Pixels></Image>'
    )


@pytest.mark.parametrize(
    "absent",
    [
        "<MetadataOnly/>",
        '<TiffData IFD="0" PlaneCount="1"><UUID FileName="gone.ome.tif">b</UUID></TiffData>',
    ],
)
@pytest.mark.parametrize("own", ["", '<UUID FileName="renamed.ome.tif">a</UUID>'])
def test_images_whose_pixels_are_elsewhere(absent, own, read):
    lenses = "".join(f'<Objective ID="Objective:{n}" LensNA="0.{n}"/>' for n in range(1, 5))
    planes = [f'<TiffData IFD="{n}" PlaneCount="1">{own}</TiffData>' for n in (0, 1)]
    images = "".join(map(image, range(1, 5), (absent, planes[0], absent, planes[1])))
    xml = f'<OME xmlns="ome" UUID="a"><Instrument>{lenses}</Instrument>{images}</OME>'
    tifffile.imwrite("a.ome.tif", np.ones((2, 6, 6), "u1"), description=xml, metadata=None)
    for series, number in enumerate((2, 4)):
        dataset = read(f"a.ome.tif:{series}")
        assert dataset.axes[1].centres[1] == number
        assert dataset.metadata["optics"] == ({"na": number / 10},)


@pytest.mark.parametrize(
    "command",
    ["convert", "gold -r gaussian:sigma=1 -n 2", "gold -r gaussian:sigma=1 -n 2 --tile 16"],
)
def test_optics_survive(command, cli, read, write):
    values = np.random.default_rng(0).poisson(30, (2, 24, 24)).astype("u2")
    write("a.ome.tif", Dataset(values, tuple(map(LETTERS.get, "CYX")), metadata={"optics": OPTICS}))
    cli(f"{command} a.ome.tif -o b.ome.tif")
    assert read("b.ome.tif").metadata["optics"] == OPTICS
    assert tifffile.imread("b.ome.tif").sum() == pytest.approx(values.sum(), rel=0.02)
    root = ElementTree.fromstring(tifffile.tiffcomment("b.ome.tif"))
    assert root.find("{*}Instrument/{*}Objective").get("LensNA") == "1.2"
    order = [part.tag.partition("}")[2] for part in root.find("{*}Image")]
    assert order == ["InstrumentRef", "ObjectiveSettings", "Pixels"]


@pytest.mark.parametrize("values", [np.ones(9), np.ones((5, 5), "i8")])
def test_an_ome_name_for_what_ome_cannot_hold(values, write):
    assert "plain TIFF" in write("a.ome.tif", Dataset(values))[0]


def test_imagej_microns_with_a_resolution_per_centimetre(read):
    tags = {"resolution": (2500, 2500), "resolutionunit": "CENTIMETER", "metadata": None}
    tifffile.imwrite("a.tif", np.ones((5, 5), "u2"), description="ImageJ=1.51\nunit=um\n", **tags)
    assert read("a.tif").axes[1].centres[1] == pytest.approx(4)


def test_a_micromanager_stack(corpus, read):
    dataset = read(corpus / "field/micromanager_MMStack.ome.tif")
    steps = [(axis.centres[1], axis.unit) for axis in (dataset.axes[0], *dataset.axes[2:])]
    assert steps == [(5000, "ms"), (5.2304, "µm"), (5.2304, "µm")]


def test_planes_that_were_read_as_colours(cli):
    stack = np.full((3, 12, 12), 9, "u2")
    tifffile.imwrite("a.tif", stack, photometric="rgb", planarconfig="separate")
    np.save("psf.npy", np.ones((3, 3, 3)))
    message = cli("gold a.tif -r psf.npy -n 2 -o b.tif", status=2).err
    assert "colours" in message and "--axes ZYX" in message
    cli("gold a.tif -r psf.npy -n 2 -o b.tif --axes ZYX")


def test_a_stack_of_single_columns(read, write):
    values = np.arange(20, dtype="u1").reshape(4, 5, 1)
    write("a.tif", Dataset(values, tuple(map(LETTERS.get, "CYX"))))
    np.testing.assert_array_equal(read("a.tif").values, values)
