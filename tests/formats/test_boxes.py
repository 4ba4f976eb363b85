"""Arrays that are read and written a box at a time."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

from deconvcli import formats
from deconvcli.dataset import Axis, Dataset
from deconvcli.errors import InputError
from deconvcli.formats import raw
from deconvcli.formats.outline import outline

VOLUME = np.random.default_rng(0).integers(1, 9999, (6, 50, 70)).astype("u2")
BOX = np.s_[1:4, 15:50, 17:66]


def hdf5(path, **settings):
    with h5py.File(path, "w") as file:
        file.create_dataset("volume", data=VOLUME, **settings)


def plane_by_plane(path):
    for plane in VOLUME:
        tifffile.imwrite(path, plane, append=True)


WRITERS = {
    "c.npy": lambda path: np.save(path, VOLUME),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(VOLUME.astype(">f4"))),
    "plain.h5": hdf5,
    "gzip.h5": lambda path: hdf5(path, compression="gzip", chunks=(2, 16, 16)),
    "imagej.tif": lambda path: tifffile.imwrite(path, VOLUME, imagej=True, byteorder=">"),
    "strips.tif": lambda path: tifffile.imwrite(path, VOLUME, compression="zlib", rowsperstrip=8),
    "tiles.ome.tif": lambda path: tifffile.imwrite(path, VOLUME, compression="lzw", tile=(16, 32)),
    "planes.tif": plane_by_plane,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_box_equals_that_part_of_the_whole(tmp_path, name):
    path, tight = str(tmp_path / name), formats.ReadOptions(max_memory=1000)
    WRITERS[name](path)
    found = formats.read_dataset(path, tight, most_samples=100)
    assert formats.is_outline(found.values)
    stored = formats.Stored(path, found.source.format, found.values.shape, tight)
    assert np.array_equal(stored.read(BOX), VOLUME[BOX])


@pytest.mark.parametrize("suffix", ["npy", "h5", "tif", "ome.tif"])
@pytest.mark.parametrize("gap", [0, 2**14])
def test_a_reserved_file_is_filled_box_by_box(tmp_path, monkeypatch, suffix, gap):
    monkeypatch.setattr(raw, "_LARGEST_GAP", gap)
    path = str(tmp_path / f"out.{suffix}")
    axes = tuple(Axis(unit="µm", centres=0.5 * np.arange(n)) for n in VOLUME.shape)
    like = replace(Dataset(outline(VOLUME.shape, "f8")), axes=axes)
    with formats.Staging() as staging:
        (place,), _ = staging.reserve(path, like, formats.WriteOptions(dtype="uint8"))
        boxes = np.s_[0:6, 0:50, 30:70], np.s_[0:6, 0:50, 0:30]
        clipped = sum(place.write(box, VOLUME[box] / 20) for box in boxes)
        assert not Path(path).exists()
    back = formats.read_dataset(path)
    assert np.array_equal(back.values, np.rint(VOLUME / 20).clip(0, 255))
    assert clipped == np.count_nonzero(VOLUME / 20 > 255.5)
    assert suffix == "npy" or np.allclose(back.axes[2].centres, axes[2].centres)


def test_a_truncated_array_is_refused_from_its_outline(tmp_path):
    path = tmp_path / "cut.npy"
    np.save(path, VOLUME)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="past the end"):
        formats.read_dataset(str(path), most_samples=0)
