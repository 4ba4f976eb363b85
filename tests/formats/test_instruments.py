"""Microscopes' and spectrometers' own files: real ones, and others that the tests write."""

import struct
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import mrcfile
import numpy as np
import pytest

from deconvcli.formats.registry import FORMATS

VOLUME = np.random.default_rng(0).integers(0, 4000, (2, 3, 5, 7), dtype="u2")
REAL = ["toxo.dv", "xz.lif:2", "cluster.nd2", "renishaw.wdf", "eels.dm3", "linescan.hspy"]


def letters(dataset):
    return "".join(axis.name[0] for axis in dataset.axes)


def steps(dataset):
    samples = (dataset.axes[at].centres for at in dataset.sample_axes)
    return pytest.approx([centres[1] - centres[0] for centres in samples], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "order", "shape", "total", "voxel"),
    [
        ("toxo.dv", "czyx", (2, 17, 128, 128), 150923438, [0.3, 0.13262, 0.13262]),
        ("xz.lif:0", "tczx", (20, 2, 128, 128), 5529504, [0.14028, 0.14028]),
        ("cluster.nd2", "tzcyx", (3, 10, 2, 31, 38), 4832891, [0.5, 0.16781, 0.16781]),
    ],
)
def test_real_stacks(name, order, shape, total, voxel, corpus, read):
    dataset = read(corpus / "field" / name)
    assert (letters(dataset), dataset.values.shape, dataset.values.sum()) == (order, shape, total)
    assert (steps(dataset), dataset.axes[-1].unit, dataset.warnings) == (voxel, "µm", ())


@pytest.mark.parametrize(
    ("name", "label", "optics"),
    [
        ("toxo.dv", "632 nm", {"na": 1.35, "n": 1.515, "emission": 632}),
        ("xz.lif:xz", "TRITC", {"na": 1.3, "n": 1.46, "emission": 659.2, "excitation": 552}),
        (
            "cluster.nd2",
            "FM 4-64/2% CHAPS",
            {"na": 0.95, "n": 1, "emission": 700, "excitation": 561},
        ),
    ],
)
def test_the_second_channel_of_real_stacks(name, label, optics, corpus, read):
    dataset = read(corpus / "field" / name)
    assert [axis.labels[1] for axis in dataset.axes if axis.role == "channel"] == [label]
    assert dataset.metadata["optics"][1] == optics


@pytest.mark.parametrize(
    ("name", "size", "total", "ends", "unit"),
    [
        ("renishaw.wdf", 36, 2606.1608, [326.016, 328.981], "nm"),
        ("eels.dm3", 2048, -7678.557, [-100, 923.5], "eV"),
    ],
)
def test_real_spectra(name, size, total, ends, unit, corpus, read):
    dataset = read(corpus / "field" / name)
    (axis,) = dataset.axes
    assert (dataset.values.size, axis.unit, dataset.warnings) == (size, unit, ())
    assert dataset.values.sum(dtype=float) == pytest.approx(total)
    assert axis.centres[[0, -1]] == pytest.approx(ends, abs=1e-3)


@pytest.mark.parametrize("source", REAL)
def test_a_real_file_that_is_cut_or_too_large_is_refused(source, corpus, refusal, saved):
    name, colon, member = source.partition(":")
    content = (corpus / "field" / name).read_bytes()
    for length in (600, len(content) // 2):
        assert "damaged" in refusal(saved(content[:length], name) + colon + member)
    assert "--max-memory" in refusal(saved(content, "bare") + colon + member, max_memory=1000)


def test_a_leica_file_lists_its_images_and_puts_z_first(corpus, read, refusal):
    import liffile

    path = corpus / "field/xz.lif"
    assert "xzt (TCZX 20x2x128x128), xzy" in refusal(path)
    dataset = read(f"{path}:xzy")
    assert (letters(dataset), steps(dataset)) == ("czyx", [0.14028, 0.22906, 0.14028])
    np.testing.assert_array_equal(dataset.values, liffile.imread(path, 1).transpose(1, 2, 0, 3))


def test_the_optics_of_a_file_complete_a_model(corpus, cli):
    said = cli("rl-cauchy -r widefield -n 1 -o out.ome.tif", corpus / "field/cluster.nd2").err
    assert "widefield:na=0.95,n=1,wavelength=700nm" in said
    assert "-r confocal should fit" in said


@pytest.fixture
def czi():
    return pytest.importorskip("pylibCZIrw.czi")


@pytest.mark.parametrize("compression", ["uncompressed:", "zstd1:"])
def test_a_zeiss_stack(compression, czi, read, refusal, saved):
    with czi.create_czi("a.czi", compression_options=compression) as file:
        for c, z in np.ndindex(2, 3):
            file.write(VOLUME[c, z], plane={"C": c, "Z": z + 4})
        file.write_metadata("", {0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=2e-7, scale_z=5e-7)
    dataset = read("a.czi")
    np.testing.assert_array_equal(dataset.values, VOLUME)
    assert (letters(dataset), steps(dataset), dataset.warnings) == ("czyx", [0.5, 0.2, 0.1], ())
    assert "--max-memory" in refusal("a.czi", max_memory=100)
    assert "damaged" in refusal(saved(Path("a.czi").read_bytes()[:2000], "cut.czi"))


def test_zeiss_scenes_tiles_and_colours(czi, read, refusal):
    picture = VOLUME[0].transpose(1, 2, 0).astype("u1")
    with czi.create_czi("a.czi") as file:
        file.write(picture[:2], scene=0)
        file.write(picture[:, :4, ::-1], location=(100, 50), scene=1)
        file.write(picture[:, 4:, ::-1], location=(104, 50), scene=1)
    assert "0 (2x7), 1 (5x7)" in refusal("a.czi")
    dataset = read("a.czi:1")
    np.testing.assert_array_equal(dataset.values, picture)
    assert (dataset.axes[2].role, dataset.axes[0].centres) == ("colour", None)


def test_missing_zeiss_planes_are_warned_of(czi, read):
    with czi.create_czi("a.czi") as file:
        for c, z in [(0, 0), (0, 1), (1, 0)]:
            file.write(VOLUME[c, z], plane={"C": c, "Z": z})
    assert "only 3 of its 4 planes" in read("a.czi").warnings[0]


def test_zeiss_optics(czi):
    """The library cannot write these, so they are given as ZEN lays them out."""
    from deconvcli.formats.microscopy.zeiss import _channels

    root = ElementTree.fromstring("""<ImageDocument><Metadata><Information><Image>
        <ObjectiveSettings><ObjectiveRef Id="B"/><Medium>Water</Medium></ObjectiveSettings>
        <Dimensions><Channels><Channel Name="GFP"><ExcitationWavelength>488</ExcitationWavelength>
        <EmissionWavelength>509</EmissionWavelength></Channel></Channels></Dimensions></Image>
        <Instrument><Objectives><Objective Id="A"><LensNA>0.3</LensNA></Objective>
        <Objective Id="B"><LensNA>1.2</LensNA></Objective></Objectives></Instrument>
        </Information></Metadata></ImageDocument>""")
    (channel,) = _channels(root, [0])
    assert channel.name == "GFP"
    assert channel.optics == {"na": 1.2, "n": 1.333, "emission": 509, "excitation": 488}


def test_deltavision_excitation_follows_the_order_of_planes(read, saved):
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, 7, 5, 6, 6)
    struct.pack_into("<iH", header, 92, 6 * 160, 0xC0A0)
    struct.pack_into("<2h", header, 128, 8, 32)
    struct.pack_into("<2h12x3h", header, 180, 1, 0, 2, 525, 632)
    extended = np.zeros((2, 3, 40), "<f4")
    extended[..., 18] = [[488], [561]]
    dataset = read(saved(bytes(header) + extended.tobytes() + VOLUME.astype("<u2").tobytes()))
    np.testing.assert_array_equal(dataset.values, VOLUME)
    assert [each["excitation"] for each in dataset.metadata["optics"]] == [488, 561]


def test_mrc(read, refusal, saved):
    volume = (VOLUME[0] // 20 - 100).astype("i1")
    mrcfile.write("a.map", volume, voxel_size=(1.5, 2, 4))
    dataset = read("a.map")
    np.testing.assert_array_equal(dataset.values, volume)
    assert (letters(dataset), steps(dataset), dataset.axes[0].unit) == ("zyx", [4, 2, 1.5], "Å")
    assert "--max-memory" in refusal("a.map", max_memory=100)
    assert "damaged" in refusal(saved(Path("a.map").read_bytes()[:-9], "cut.mrc"))
    with mrcfile.open("a.map", "r+") as file:
        file.header.mapc, file.header.maps = 3, 1
    np.testing.assert_array_equal(read("a.map").values, volume.T)
    with mrcfile.new("stack.mrc", volume) as file:
        file.set_image_stack()
    stack = read("stack.mrc")
    assert (stack.sample_axes, stack.axes[2].centres) == ([1, 2], None)


def hyperspy_file(name, values, scanned):
    from rsciio.hspy import file_writer

    axes = [
        {"name": f"a{at}", "units": "eV", "offset": -3.0, "scale": 0.5, "navigate": at < scanned}
        for at in range(values.ndim)
    ]
    metadata = {"General": {"title": "scan"}, "Signal": {"quantity": "Electrons (counts)"}}
    signal = {"data": values, "axes": axes, "metadata": metadata}
    signal |= {key: {} for key in ("original_metadata", "learning_results", "models")}
    signal |= {"attributes": {"_lazy": False}, "package_info": {"name": "", "version": ""}}
    file_writer(name, signal | {"tmp_parameters": {}})
    return name


@pytest.mark.parametrize(("scanned", "blurred"), [(0, [0, 1, 2]), (1, [1, 2]), (2, [2])])
def test_hyperspy_blurs_only_signal_axes(scanned, blurred, read):
    Path(hyperspy_file("a.hspy", VOLUME[0], scanned)).rename("bare")
    dataset = read("bare")
    np.testing.assert_array_equal(dataset.values, VOLUME[0])
    assert (dataset.sample_axes, dataset.unit, dataset.axes[2].unit) == (blurred, "counts", "eV")
    assert dataset.axes[2].centres.tolist() == [-3, -2.5, -2, -1.5, -1, -0.5, 0]


def test_hyperspy_stays_hdf5_and_needs_no_extra(read, refusal, monkeypatch):
    with h5py.File(hyperspy_file("a.hspy", VOLUME[0, 0], 1), "r+") as file:
        file["other"] = [1, 2, 3]
    for name in [name for name in sys.modules if name.startswith("rsciio")]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "deconvcli.formats.spectroscopy.hyperspy", raising=False)
    for member in ("scan", "/Experiments/scan", "/Experiments/scan/data"):
        assert read(f"a.hspy:{member}").sample_axes == [1]
    for member in ("3", "/Experiments/scan/data:3"):
        assert read(f"a.hspy:{member}").values.tolist() == VOLUME[0, 0, 3].tolist()
    assert read("a.hspy:/other").values.tolist() == [1, 2, 3]
    assert "no object /gone" in refusal("a.hspy:/gone")


@pytest.mark.parametrize(
    ("name", "start", "library", "remedy"),
    [
        (
            "sheet",
            b"\xd0\xcf\x11\xe0",
            "python_calamine",
            "`formats` extra. Run: pip install python-calamine",
        ),
        ("nd2", b"\xda\xce\xbe\x0a", "nd2", "`microscopy` extra. Run: pip install nd2"),
        (
            "wdf",
            b"WDF1\x01",
            "rsciio.renishaw",
            "`spectroscopy` extra. Run: pip install rosettasciio",
        ),
    ],
)
def test_a_missing_extra_is_named(name, start, library, remedy, refusal, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"deconvcli.formats.{FORMATS[name].module}", raising=False)
    assert remedy in refusal(saved(start + bytes(99)))
