from pathlib import Path

import h5py
import numpy as np
import tifffile

TABLE = "energy (keV);a;b\n1,5;4;70000\n2,5;9;3\n3,5;2;8\n"


def test_a_column_and_its_axis_go_to_hdf5_and_back(cli):
    Path("in.txt").write_text(TABLE)
    cli("convert in.txt --column a -o out.h5")
    with h5py.File("out.h5") as file:
        assert file["entry/data/a"][()].tolist() == [4, 9, 2]
    printed = cli("convert out.h5 -o - -q")
    assert (printed.out, printed.err) == ("energy (keV),a\n1.5,4.0\n2.5,9.0\n3.5,2.0\n", "")


def test_clipping_is_reported(cli):
    Path("in.txt").write_text(TABLE)
    assert "clipped 1 of 3" in cli("convert in.txt:1 -o out --format tiff --dtype uint16").err
    assert tifffile.imread("out").tolist() == [65535, 3, 8]


def test_an_input_is_never_replaced(cli):
    Path("in.csv").write_text(TABLE)
    Path("link.csv").symlink_to("in.csv")
    for output in ("in.csv", "link.csv"):
        assert "input" in cli(f"convert in.csv:0 -o {output}", status=2).err
    assert Path("in.csv").read_text() == TABLE


def test_data_that_the_format_cannot_hold_leave_no_file(cli):
    np.save("in.npy", np.ones((2, 3, 4)))
    assert "2-D" in cli("convert in.npy -o out.png", status=2).err
    assert [path.name for path in Path().iterdir()] == ["in.npy"]
