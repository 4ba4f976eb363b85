"""Telling a file's format from its content; extensions say little (.spe is three formats)."""

import re
from pathlib import Path

from deconvcli.errors import InputError
from deconvcli.formats.messages import cut_short
from deconvcli.formats.registry import FORMATS, RESULT_EXTENSIONS
from deconvcli.formats.text.decoding import is_text, preview

HEAD_BYTES = 8192
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "npy": rb"\x93NUMPY|PK\x03\x04.{26}[ -~]+?\.npy",
    "png": rb"\x89PNG",
    "fits": rb"SIMPLE  =",
    "root": rb"root\0",
}
# Some are only a few bytes, which the block of the user's own before an HDF5 file might hold too.
_INSTRUMENT_SIGNATURES = {
    "jpeg": rb"\xff\xd8\xff",
    "sheet": rb"\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/"
    rb"|mimetypeapplication/vnd\.oasis\.opendocument\.spreadsheet)",
    "nd2": rb"\xda\xce\xbe\x0a",
    "lif": rb"\x70\0\0\0.{4}\x2a.{4}<\0",
    "czi": rb"ZISRAWFILE\0",
    "dv": rb".{12}([\0-\7]\0\0\0.{80}\xa0\xc0|\0\0\0[\0-\7].{80}\xc0\xa0)",
    "mrc": rb".{12}(.\0\0\0|\0\0\0.).{192}MAP[ \0]",
    "dm": rb"\0\0\0(\x03.{4}|\x04.{8})\0\0\0[\0\x01]",
    "wdf": rb"WDF1\x01\0\0\0",
}
# The names that HyperSpy gives to the root's group and attribute, which are stored early.
_HYPERSPY_MARKS = (b"Experiments\0", b"file_format_version\0")
_SHEET_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods")
_EXPORT = "Export it as text, TIFF or HDF5."
_UNSUPPORTED = (
    (
        rb"(\0\0\0\x18|\x18\0\0\0).{24}\1",
        "a RadWare spectrum",
        "Export it from RadWare as text.",
    ),
    (rb".{2996}\x67\x45\x23\x01", "a Princeton Instruments SPE file", _EXPORT),
    (rb"MATLAB 5", "a MATLAB file older than 7.3", "Save it again with save(..., '-v7.3')."),
    (rb"PK\x03\x04", "a ZIP archive", "Unpack it."),
    (rb"\0\0\0\x0cjP  ", "JPEG 2000, or an early ND2 file in that form", _EXPORT),
    (rb"%PDF-", "a PDF document", "Name the data file."),
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file", "Decompress it first."),
    (rb"CDF[\x01\x02\x05]", "a classic netCDF file", "Convert it with nccopy -k nc4."),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "Convert it with h4toh5."),
    (rb"\x0a\x0a\xfe\xfe", "a Bruker OPUS file", _EXPORT),
    (rb".{128}DICM", "a DICOM image", _EXPORT),
)
# The keys are the names of SpecUtils' parsers. Left to guess, it reads damaged files as CSV.
_GAMMA_TEXT = {
    "SpeIaea": r"\$[A-Z_]+:\s",
    "AmptekMca": r"<<PMCA SPECTRUM>>",
    "N42_2012": r"<.*(RadInstrumentData|N42InstrumentData)",
    "RadiaCode": r"<.*<ResultDataFile",
    "Lzs": r"<.*<nanoMCA",
    "Spc": r"(?=.*^Livetime\s*:)(?=.*^(SpectrumText|CalibCoeff|SpectrumName)\s*:)",
    "Phd": r"BEGIN IMS",
}
_GAMMA_BINARY = {"Chn": rb"\xff\xff", "Spc": rb"\x01\0[\x01\x05]\0", "Cnf": rb"\0\x04\0\0"}
_GAMMA_SUFFIXES = {".cnf": "Cnf", ".pcf": "Pcf", ".spc": "Spc", ".spe": "LsrmSpe"}


def detect_format(path: Path, name: str) -> str:
    """The format to read `path` as. Its `name` matters only where the content has no mark."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError("the file is empty. Check the step that wrote it.")
    suffix, text = _suffix(name), is_text(head)
    if found := _signed(_SIGNATURES, head):
        return found
    if _has_hdf5_signature(path):
        is_hyperspy = suffix == ".hspy" or all(mark in head for mark in _HYPERSPY_MARKS)
        return "hspy" if is_hyperspy else "hdf5"
    # Each has a byte that plain text has not, so a table is spared compiling them.
    if (not text or b"\0" in head) and (found := _signed(_INSTRUMENT_SIGNATURES, head)):
        return found
    if head.startswith(b"PK\x03\x04") and suffix in _SHEET_SUFFIXES:
        return "sheet"
    for signature, what, remedy in _UNSUPPORTED:
        if (not text or what.endswith("document")) and re.match(signature, head, re.DOTALL):
            raise InputError(f"this is {what}, which is not supported. {remedy}")
    if not text and suffix == ".spc" and head[1:2] in b"KLM":
        raise InputError(f"this is a Galactic (GRAMS) SPC file, which is not supported. {_EXPORT}")
    if gamma_parser(head, name):
        return "gamma"
    if text and re.match(r'<(\?xml|!doctype|html)|\{\s*"', preview(head), re.IGNORECASE):
        raise InputError(f"this is XML, HTML or JSON of a kind that is not supported. {_EXPORT}")
    if text:
        return "csv"
    for entry in FORMATS.values():
        if suffix in entry.extensions:
            raise cut_short(f"it does not start as {entry.title} files do")
    if suffix in RESULT_EXTENSIONS:
        raise cut_short(f"it does not start as {suffix} files do")
    titles = ", ".join(entry.title for entry in FORMATS.values())
    raise InputError(f"its format is unknown; those that are read are {titles}. {_EXPORT}")


def gamma_parser(head: bytes, name: str) -> str | None:
    """Which of SpecUtils' parsers reads a file that starts with `head`, if any."""
    if is_text(head):
        start, flags = preview(head), re.DOTALL | re.MULTILINE
        found = (key for key, mark in _GAMMA_TEXT.items() if re.match(mark, start, flags))
        # TKA is a bare column, whose first two numbers are the live and real times.
        return next(found, "Tka" if _suffix(name) == ".tka" else None)
    found = (key for key, mark in _GAMMA_BINARY.items() if re.match(mark, head))
    return next(found, _GAMMA_SUFFIXES.get(_suffix(name)))


def _signed(signatures: dict[str, bytes], head: bytes) -> str | None:
    found = (name for name, mark in signatures.items() if re.match(mark, head, re.DOTALL))
    return next(found, None)


def _suffix(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix


def _has_hdf5_signature(path: Path) -> bool:
    """Look after any user block too: its size is a power of two, from 512."""
    size = path.stat().st_size
    with path.open("rb") as file:
        offset = 0
        while offset < size:
            file.seek(offset)
            if file.read(len(_HDF5)) == _HDF5:
                return True
            offset = max(512, 2 * offset)
    return False
