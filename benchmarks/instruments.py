"""Reading instruments' files, against each format's own library: python -m benchmarks.instruments

Each is a whole program, since importing a library is most of what a small file takes. The large
files are made here; the real ones come from the folder that DECONVCLI_CORPUS names.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import openpyxl
import zarr
from pylibCZIrw import czi

from benchmarks.timing import alternately, hardware

# How each library reads the file `p`.
THEIRS = {
    ".nd2": "import nd2; nd2.imread(p)",
    ".lif:0": "import liffile; liffile.imread(p[:-2], image=0)",
    ".dv": "import mrc; mrc.imread(p)",
    ".dm3": "from rsciio.digitalmicrograph import file_reader; file_reader(p)",
    ".wdf": "from rsciio.renishaw import file_reader; file_reader(p)",
    ".hspy": "from rsciio.hspy import file_reader; file_reader(p)",
    ".mrc": "import mrcfile; mrcfile.read(p)",
    ".jpg": "import imagecodecs; imagecodecs.imread(p)",
    ".zarr": "import zarr; zarr.open_array(p)[...]",
    ".xlsx": "import numpy, python_calamine as c\n"
    "numpy.array(c.load_workbook(p).get_sheet_by_index(0).to_python()[1:])",
    ".czi": "import numpy; from pylibCZIrw import czi\n"
    "with czi.open_czi(p) as f: numpy.stack([f.read(plane={'Z': z}) for z in range(50)])",
}
REAL = ("cluster.nd2", "xz.lif:0", "toxo.dv", "eels.dm3", "renishaw.wdf", "linescan.hspy")


def made(folder: Path) -> Iterator[Path]:
    stack = np.random.default_rng(0).poisson(100, (50, 1024, 1024)).astype("u2")
    mrcfile.write(folder / "stack.mrc", stack)
    zarr.create_array(folder / "stack.zarr", data=stack, chunks=(10, 256, 256))
    with czi.create_czi(str(folder / "stack.czi")) as file:
        for z, plane in enumerate(stack):
            file.write(plane[..., None], plane={"Z": z})
    imagecodecs.imwrite(folder / "photo.jpg", stack[:36].reshape(3072, 4096, 3).astype("u1"))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("energy (keV)", "counts"), *enumerate(stack.ravel()[:100_000].tolist())]:
        sheet.append(row)
    book.save(folder / "table.xlsx")
    return iter(sorted(folder.iterdir()))


def main() -> None:
    corpus = os.environ.get("DECONVCLI_CORPUS")
    print(f"{hardware()}\n\n| File | Ours | Its library | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        real = [Path(corpus, "field", name) for name in REAL] if corpus else []
        for path in [*real, *made(Path(folder))]:
            programs = "import deconvcli; deconvcli.read(p)", THEIRS[path.suffix]
            commands = ([sys.executable, "-c", f"p = {str(path)!r}\n{each}"] for each in programs)
            runs = (
                partial(subprocess.run, each, check=True, capture_output=True) for each in commands
            )
            ours, theirs = alternately(*runs, rounds=5)
            print(f"| {path.name} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
