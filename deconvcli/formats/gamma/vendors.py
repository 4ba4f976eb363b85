"""For each format, what SpecUtils overlooks, alters or invents, put right from the file itself."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from xml.parsers import expat

import numpy as np
from numpy.polynomial import polynomial

from deconvcli.dataset import Axis, Dataset
from deconvcli.formats.axes import binned
from deconvcli.formats.gamma.calibration import energy_axis
from deconvcli.formats.labels import usual_spelling
from deconvcli.formats.messages import cut_short
from deconvcli.formats.text.decoding import preview

_CHN_HEADER = 32
_CHN_CALIBRATION = 16


@dataclass(frozen=True)
class Vendor:
    title: str
    correct: Callable[[Dataset, Any, bytes], Dataset] = lambda spectrum, measurement, _: spectrum


def _spe(spectrum: Dataset, measurement: Any, content: bytes) -> Dataset:
    """SpecUtils heeds neither the declared channels nor the calibration's unit."""
    text = preview(content)
    ranges = re.findall(r"\$DATA:\s+(\d+)[ \t,]+(\d+)", text, re.IGNORECASE)
    if not ranges:
        raise cut_short("its $DATA section does not start with the range of channels")
    if len(ranges) > 1:
        return spectrum
    first, last = map(int, ranges[0])
    size = spectrum.values.size
    # Some programs write the number of channels in place of the last one; it is then even.
    if size != last - first + 1 and not (size == last and last % 2 == 0):
        raise cut_short(f"it declares {last - first + 1} channels but holds {size}")
    terms = re.search(r"\$MCA_CAL:\s+(\d+)\s([^$]*)\Z", text)
    if terms and len(terms[2].split()) < int(terms[1]):
        raise cut_short("it ends within its energy calibration")
    first = first if first > 1 else 0  # 1 is only another way of counting
    axis = energy_axis(measurement, first)
    # SpecUtils drops a calibration that is in any unit but keV.
    other = re.search(r"\$MCA_CAL:\s+\d+\s+([-+\d.Ee \t]+)[ \t](eV|MeV)\b", text)
    if other and (coefficients := np.array(other[1].split(), float))[1:].any():
        edges = polynomial.polyval(first + np.arange(size + 1.0), coefficients)
        axis = binned("energy", other[2], edges)
    return replace(spectrum, axes=(axis,))


def _chn(spectrum: Dataset, measurement: Any, content: bytes) -> Dataset:
    """SpecUtils zeroes the two channels at each end, and ignores the first channel's number."""
    size = spectrum.values.size
    trailer = len(content) - _CHN_HEADER - 4 * size
    if 0 < trailer < _CHN_CALIBRATION:
        raise cut_short("it ends within its energy calibration")
    (first,) = struct.unpack_from("<H", content, 28)
    return replace(
        spectrum,
        values=np.frombuffer(content, "<u4", size, _CHN_HEADER),
        axes=(energy_axis(measurement, first if first > 1 else 0),),
    )


def _amptek(spectrum: Dataset, measurement: Any, content: bytes) -> Dataset:
    """SpecUtils takes the GAIN setting for a slope; the calibration is a list of peaks."""
    text = preview(content)
    if "<<END>>" not in text:
        raise cut_short("its counts have no <<END>>")
    block = re.search(r"<<CALIBRATION>>\s+LABEL -([^\r\n]*)([^<]*)", text)
    points = np.array(block[2].replace(",", ".").split() if block else [], float).reshape(-1, 2)
    if block is None or len(set(points[:, 0])) < 2 or len(set(points[:, 1])) < 2:
        return replace(spectrum, axes=(Axis(),))
    line = polynomial.polyfit(points[:, 0], points[:, 1], 1)
    # The label is free text, and is often left at its default, "Channel".
    labelled = re.search(r"\b[kM]?eV\b", block[1], re.IGNORECASE)
    unit = usual_spelling(labelled[0]) if labelled else "keV"
    note = f"energies are a straight line through the file's {len(points)} calibration points"
    notes = (note,) if labelled else (note, "the calibration names no unit; keV is assumed")
    # The points are peak centroids, so the line gives the channels' centres.
    edges = polynomial.polyval(np.arange(spectrum.values.size + 1) - 0.5, line)
    return replace(spectrum, axes=(binned("energy", unit, edges),), notes=notes)


def _xml(spectrum: Dataset, measurement: Any, content: bytes) -> Dataset:
    """SpecUtils reads as far as a cut file goes, and estimates a live time that is not there."""
    _check_closed(content)
    declared = [int(count) for count in re.findall(rb"<NumberOfChannels>(\d+)<", content)]
    if declared and spectrum.values.size not in declared:
        raise cut_short(f"it declares {declared[0]} channels but holds {spectrum.values.size}")
    if re.search(rb"live_?time", content, re.IGNORECASE) is None:
        spectrum = replace(spectrum, live_time=None)
    if re.search(rb"calibration", content, re.IGNORECASE) is None:
        spectrum = replace(spectrum, axes=(Axis(),))
    return spectrum


@lru_cache(maxsize=1)  # asked once for each record
def _check_closed(content: bytes) -> None:
    """Only an early end is an error: instruments write much XML that is not well formed."""
    errors = expat.errors
    endings = (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN)
    try:
        expat.ParserCreate().Parse(content.strip(), True)
    except expat.ExpatError as error:
        if errors.messages[error.code] in (*endings, errors.XML_ERROR_UNCLOSED_CDATA_SECTION):
            raise cut_short(f"its XML breaks off at line {error.lineno}") from error


VENDORS = {
    "AmptekMca": Vendor("Amptek MCA", _amptek),
    "Chn": Vendor("ORTEC CHN", _chn),
    "Cnf": Vendor("Canberra CNF"),
    "LsrmSpe": Vendor("LSRM SPE"),
    "Lzs": Vendor("labZY XML", _xml),
    "N42_2012": Vendor("ANSI N42", _xml),
    "Pcf": Vendor("GADRAS PCF"),
    "Phd": Vendor("IMS PHD"),
    "RadiaCode": Vendor("Radiacode XML", _xml),
    "Spc": Vendor("ORTEC or IAEA SPC"),
    "SpeIaea": Vendor("IAEA SPE", _spe),
    "Tka": Vendor("Canberra TKA"),
}
