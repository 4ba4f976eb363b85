"""Reading back what a batch wrote."""

import csv
from pathlib import Path


def summary(folder="out"):
    with Path(folder, "summary.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def statuses(folder="out"):
    return [row["status"] for row in summary(folder)]


def tables(folder):
    """The bytes of each result and log."""
    paths = (path for path in Path(folder).rglob("[!.]*.csv") if path.name != "summary.csv")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}
