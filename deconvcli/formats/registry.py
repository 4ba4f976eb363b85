"""The formats that exist, and the module behind each, imported when it is first needed."""

import importlib
from dataclasses import dataclass
from types import ModuleType

from deconvcli.errors import InputError


@dataclass(frozen=True)
class Format:
    """A format's module has `read`; if the format is written, also `check` and `write`."""

    name: str
    title: str
    module: str
    extensions: tuple[str, ...] = ()
    """Those that choose it for output; none for a read-only format."""
    has_members: bool = False
    """Whether `file:object` names something that the reader itself looks up."""
    isolated: bool = True
    """Whether its library might crash or hang on a damaged file."""
    holds_errors: bool = False
    has_boxes: bool = False
    """Whether its module has `read_box` and `reserve`, for arrays that are never held whole."""
    has_links: bool = False
    """Whether a file can draw on others, which its module's `linked_files` then lists."""
    is_table: bool = False
    """Whether its reader applies --column and --layout itself."""

    def load(self) -> ModuleType:
        try:
            return importlib.import_module(f"deconvcli.formats.{self.module}")
        except ModuleNotFoundError as error:
            library = (error.name or "").partition(".")[0]
            if library not in _EXTRA_PACKAGES:
                raise
            raise missing_extra(f"{self.title} files need", library) from error


# For each optional library, its package and the extra that installs it.
_EXTRA_PACKAGES = {
    "astropy": ("astropy", "formats"),
    "hdf5plugin": ("hdf5plugin", "formats"),
    "python_calamine": ("python-calamine", "formats"),
    "SpecUtils": ("SandiaSpecUtils", "formats"),
    "uproot": ("uproot", "formats"),
    "liffile": ("liffile", "microscopy"),
    "mrc": ("mrc", "microscopy"),
    "mrcfile": ("mrcfile", "microscopy"),
    "nd2": ("nd2", "microscopy"),
    "pylibCZIrw": ("pylibCZIrw", "microscopy"),
    "zarr": ("zarr", "microscopy"),
    "rsciio": ("rosettasciio", "spectroscopy"),
}
_NOT_ALWAYS_BUILT = ("SpecUtils", "pylibCZIrw")

FORMATS = {
    entry.name: entry
    for entry in (
        Format(
            "csv",
            "text",
            "text",
            (".csv", ".tsv", ".txt", ".dat"),
            isolated=False,
            holds_errors=True,
            is_table=True,
        ),
        Format(
            "hdf5",
            "HDF5",
            "hdf5",
            (".h5", ".hdf5", ".hdf", ".nxs", ".nx5"),
            has_members=True,
            holds_errors=True,
            has_boxes=True,
            has_links=True,
        ),
        Format(
            "tiff",
            "TIFF",
            "tiff",
            (".tif", ".tiff", ".btf"),
            has_members=True,
            has_boxes=True,
            has_links=True,
        ),
        Format("npy", "NumPy", "npy", (".npy",), has_members=True, isolated=False, has_boxes=True),
        Format("png", "PNG", "png", (".png",)),
        Format(
            "fits", "FITS", "fits", (".fits", ".fit", ".fts"), has_members=True, holds_errors=True
        ),
        Format("root", "ROOT", "root", (".root",), has_members=True, holds_errors=True),
        Format(
            "zarr", "Zarr", "zarr", (".zarr",), has_members=True, isolated=False, has_boxes=True
        ),
        Format("gamma", "gamma spectrum", "gamma", has_members=True),
        Format("jpeg", "JPEG", "jpeg"),
        Format("sheet", "spreadsheet", "sheets", has_members=True, is_table=True),
        Format("nd2", "ND2", "microscopy.nikon"),
        Format("lif", "LIF", "microscopy.leica", has_members=True),
        Format("czi", "CZI", "microscopy.zeiss", has_members=True),
        Format("dv", "DeltaVision", "microscopy.deltavision", isolated=False),
        Format("mrc", "MRC", "microscopy.mrc", isolated=False),
        Format("dm", "Gatan DM", "spectroscopy.gatan", has_members=True),
        Format("wdf", "WDF", "spectroscopy.renishaw"),
        Format(
            "hspy",
            "HyperSpy",
            "spectroscopy.hyperspy",
            has_members=True,
            has_boxes=True,
            has_links=True,
        ),
    )
}
# For --format: OME-Zarr 0.4 is stored in version 2 of Zarr, and 0.5 in version 3.
ZARR_VERSIONS = {"zarr2": 2, "zarr3": 3}
_WRITTEN = [name for name, entry in FORMATS.items() if entry.extensions]
FORMATS_WRITTEN = (*_WRITTEN, *ZARR_VERSIONS)
EXTENSIONS_WRITTEN = frozenset(ending for entry in FORMATS.values() for ending in entry.extensions)
# Content tells a file's format. These only tell which of a directory's files are worth opening.
EXTENSIONS_READ = EXTENSIONS_WRITTEN | {
    *(".asc", ".xy", ".prn", ".jdx", ".dx", ".jcamp", ".msa", ".emsa"),
    *(".he5", ".nx", ".mat", ".nc", ".npz", ".lsm"),
    *(".spe", ".chn", ".spc", ".cnf", ".n42", ".xml", ".mca", ".pcf", ".tka", ".lzs", ".phd"),
}
RESULT_EXTENSIONS: dict[str, str] = {
    **dict.fromkeys((".jpg", ".jpeg", ".mrc", ".mrcs"), ".tif"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), ".csv"),
    **dict.fromkeys((".nd2", ".lif", ".czi", ".dv"), ".ome.tif"),
    **dict.fromkeys((".dm3", ".dm4", ".wdf", ".hspy"), ".h5"),
}
"""Those of formats that often lie beside the data that were exported from them, or that show them.
They must not make a batch fail. Each is given with that of its results."""


def missing_extra(who_needs: str, library: str) -> InputError:
    """The error for a library of an extra that is not installed."""
    package, extra = _EXTRA_PACKAGES[library]
    if library in _NOT_ALWAYS_BUILT:
        return InputError(
            f"{who_needs} {package}, which the `{extra}` extra installs where it is ready built. "
            f"Run: pip install {package} (elsewhere, that takes a C++ compiler)"
        )
    return InputError(
        f"{who_needs} {package}, which is part of the `{extra}` extra. Run: pip install {package}"
    )
