"""Telling a file's format from its content; extensions say little (.spe is three formats)."""

from pathlib import Path

from deconvcli.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}


def detect_format(path: Path, suffix: str) -> str:
    """The name of the format to read `path` as."""
    with path.open("rb") as file:
        head = file.read(8192)
    if not head:
        raise InputError("the file is empty. Check the step that wrote it.")
    for name, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return name
    if _has_hdf5_signature(path):
        return "hdf5"
    return "csv"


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
