"""Reading a million-row table, against numpy.loadtxt on the same numbers as plain CSV."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.table import Row
from benchmarks.timing import alternately
from deconvcli.formats import read_dataset

_ROWS = 10**6


def rows() -> Iterator[Row]:
    counts = np.random.default_rng(0).poisson(1000, _ROWS).tolist()
    body = "".join(f"{0.25 * channel:.2f},{count}\n" for channel, count in enumerate(counts))
    plain = "energy (keV),counts\n" + body
    european = "Run 7\n" + plain.replace(",", ";").replace(".", ",").replace("\n", "\r\n") + "End\n"
    with tempfile.TemporaryDirectory() as folder:
        reference, path = Path(folder, "plain.csv"), Path(folder, "table.csv")
        reference.write_text(plain)
        for work, text in (("plain CSV", plain), ("decimal commas, title and footer", european)):
            path.write_bytes(text.encode())
            ours, theirs = alternately(
                partial(read_dataset, str(path)),
                partial(np.loadtxt, str(reference), delimiter=",", skiprows=1),
                rounds=3,
            )
            yield Row(f"Read a million rows: {work}", ours, "numpy.loadtxt", theirs, as_cost=True)
