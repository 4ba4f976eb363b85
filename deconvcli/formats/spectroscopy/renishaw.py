"""Renishaw's WDF files, through RosettaSciIO."""

from dataclasses import replace

from rsciio.renishaw import file_reader

from deconvcli.dataset import Dataset
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.requests import ReadRequest
from deconvcli.formats.spectroscopy.signals import signal_dataset


def read(request: ReadRequest) -> Dataset:
    check_bytes(request.path.stat().st_size, "reading it", request.options)  # never compressed
    signal = file_reader(str(request.path))[0]  # any second one is a photograph of the sample
    quantity = signal["metadata"].get("Signal", {}).get("quantity", "")
    dataset = signal_dataset(signal["data"], signal["axes"], quantity)
    header = signal["original_metadata"]["WDF1_1"]
    taken, read = header["num_spectra"], dataset.values.size // header["points_per_spectrum"]
    warnings = []
    if taken < header["capacity"]:
        warnings.append(f"it was stopped after {taken} of {header['capacity']} spectra.")
    elif read == 1 < taken:
        warnings.append(f"its {taken} spectra have no positions, and were read as their mean.")
    return replace(dataset, warnings=tuple(warnings))
