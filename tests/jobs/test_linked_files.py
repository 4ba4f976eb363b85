"""The files that an input draws on are inputs too."""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import deconvcli

LINE = 20 + 500 * np.exp(-((np.arange(50.0) - 25) ** 2) / 18)
MODEL = "-r gaussian:sigma=2 -n 3"


def hdf5(name, **members):
    with h5py.File(name, "w") as file:
        for key, value in members.items():
            file[key] = value


def virtual(name, source, path="a"):
    layout = h5py.VirtualLayout(LINE.shape, "f8")
    layout[:] = h5py.VirtualSource(source, path, LINE.shape)
    with h5py.File(name, "w") as file:
        file.create_virtual_dataset("a", layout)


def link():
    hdf5("raw.h5", a=LINE, other=np.ones(9))
    hdf5("master.h5", a=h5py.ExternalLink("raw.h5", "/a"), b=h5py.ExternalLink("spare.h5", "/a"))
    return "master.h5:/a", ["raw.h5"]


def chain():
    hdf5("raw.h5", **{"inner/a": LINE})
    hdf5("middle.h5", hop=h5py.ExternalLink("raw.h5", "/inner"), soft=h5py.SoftLink("/hop"))
    hdf5("master.h5", entry=h5py.ExternalLink("middle.h5", "/soft"))
    return "master.h5", ["middle.h5", "raw.h5"]


def axis():
    hdf5("axis.h5", energy=np.arange(50.0) * 3)
    hdf5("master.h5", a=LINE, energy=h5py.ExternalLink("axis.h5", "/energy"))
    return "master.h5:/a", ["axis.h5"]


def nested_virtual():
    hdf5("raw.h5", a=LINE)
    hdf5("hop.h5", a=h5py.ExternalLink("raw.h5", "/a"))
    virtual("middle.h5", "hop.h5")
    virtual("master.h5", "middle.h5")
    return "master.h5", ["hop.h5", "middle.h5", "raw.h5"]


def numbered_virtual():
    for block in range(2):
        hdf5(f"raw{block}.h5", a=LINE[25 * block :][:25])
    space, mapping = h5py.h5s.create_simple((50,), (h5py.h5s.UNLIMITED,)), h5py.h5p.DATASET_CREATE
    space.select_hyperslab((0,), (h5py.h5s.UNLIMITED,), (25,), (25,))
    mapping = h5py.h5p.create(mapping)
    mapping.set_virtual(space, b"raw%b.h5", b"a", h5py.h5s.create_simple((25,)))
    with h5py.File("master.h5", "w") as file:
        h5py.h5d.create(file.id, b"a", h5py.h5t.IEEE_F64LE, space, mapping)
    return "master.h5", ["raw0.h5", "raw1.h5"]


def raw_storage():
    LINE.tofile("raw.dat")
    with h5py.File("master.h5", "w") as file:
        file.create_dataset("a", LINE.shape, "f8", external=[("raw.dat", 0, LINE.nbytes)])
    return "master.h5", ["raw.dat"]


def moved_with_its_folder():
    Path("run").mkdir()
    hdf5("run/raw.h5", a=LINE)
    hdf5("run/master.h5", a=h5py.ExternalLink("/no/longer/there/raw.h5", "/a"))
    return "run/master.h5", ["run/raw.h5"]


def ome_set():
    names = ["z0.ome.tif", "z1.ome.tif"]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    for z, name in enumerate(names):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="float" '
            'DimensionOrder="XYZCT" SizeX="50" SizeY="4" SizeZ="2" SizeC="1" SizeT="1">'
            f'<Channel ID="Channel:0" SamplesPerPixel="1"/>{planes}</Pixels></Image></OME>'
        )
        plane = np.tile(LINE + z, (4, 1)).astype("f4")
        tifffile.imwrite(name, plane, description=xml, metadata=None, photometric="minisblack")
    return names[0], names[1:]


KINDS = [link, chain, axis, nested_virtual, numbered_virtual, raw_storage]
KINDS += [moved_with_its_folder, ome_set]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(cli, line):
    before = contents()
    assert "this is an input" in cli(line, status=2).err
    assert contents() == before


@pytest.mark.parametrize("make", KINDS)
def test_each_is_spared_and_recorded(cli, make):
    source, linked = make()
    for name in linked:
        refused(cli, f"gold {source} {MODEL} -o {name}")
    cli(f"gold {source} {MODEL} -o out.h5")
    recorded = json.loads(Path("out.h5.run.json").read_text())["inputs"][0]["linked"]
    assert {Path(item["path"]): item["sha256"] for item in recorded} == {
        Path(name).resolve(): hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in linked
    }
    assert "skipped" in cli(f"gold {source} {MODEL} -o out.h5 --resume").err
    with Path(linked[-1]).open("ab") as file:
        file.write(b"\0" * 8)
    assert "skipped" not in cli(f"gold {source} {MODEL} -o out.h5 --resume").err


@pytest.mark.parametrize(
    "line",
    [
        f"gold master.h5:/a {MODEL} -o out.csv --residual raw.h5",
        f"gold master.h5:/a {MODEL} -o out.csv --response-out raw.h5",
        f"gold master.h5:/a {MODEL} -o raw.h5 --tile 20",
        f"gold master.h5:/a {MODEL} -o alias.h5",
        "gold plain.npy -r master.h5:/a -o raw.h5",
        f"gold plain.npy {MODEL} --background master.h5:/a -o raw.h5",
        f"gold plain.npy {MODEL} --start master.h5:/a -o raw.h5",
        "compare master.h5:/a -r gaussian:sigma=2 -o trial",
        "convert master.h5:/a -o raw.h5",
        "simulate master.h5:/a -r gaussian:sigma=2 -o out.csv --truth-out raw.h5",
        "simulate gamma -r master.h5:/a -o raw.h5",
        f"gold master.h5:/a plain.npy {MODEL} --format hdf5 -o batch",
    ],
)
def test_every_argument_is_spared_by_every_output(cli, line):
    link()
    np.save("plain.npy", LINE)
    for alias in map(Path, ("alias.h5", "trial/tsvd.h5", "batch/plain.h5")):
        alias.parent.mkdir(exist_ok=True)
        alias.symlink_to(Path("raw.h5").resolve())
    refused(cli, line)


def test_a_piped_file_spares_what_it_links_to(cli, monkeypatch):
    link()
    with Path("master.h5").open() as piped:
        monkeypatch.setattr("sys.stdin", piped)
        refused(cli, f"gold {MODEL} -o raw.h5 -- -:/a")


def test_a_link_that_is_not_followed_protects_nothing(cli):
    source, _ = link()
    hdf5("spare.h5", a=np.zeros(50))
    cli(f"gold {source} {MODEL} -o spare.h5")
    assert deconvcli.read("spare.h5").values.argmax() == 25


def test_a_changed_response_behind_a_link_is_read_again(cli):
    link()
    np.save("plain.npy", LINE)
    cli("gold plain.npy -r master.h5:/a -n 3 -o out.npy --resume")
    hdf5("raw.h5", a=np.array([0, 1.0, 0]))
    cli("gold plain.npy -r master.h5:/a -n 3 -o out.npy --resume")
    assert np.load("out.npy") == pytest.approx(LINE)
