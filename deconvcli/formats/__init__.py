"""Files in and out: each format is read into, and written from, one `Dataset` type."""

from deconvcli.formats.destinations import check_writable
from deconvcli.formats.limits import available_memory
from deconvcli.formats.linked import linked_files, linked_files_of_all
from deconvcli.formats.outline import is_outline
from deconvcli.formats.raw import RawArray
from deconvcli.formats.reading import Stored, read_dataset, sha256_of, source_path, split_source
from deconvcli.formats.registry import FORMATS_WRITTEN
from deconvcli.formats.requests import DTYPES, LAYOUTS, ReadOptions, Report, WriteOptions
from deconvcli.formats.staging import DiskFullError, Staging
from deconvcli.formats.writing import check_output, holds_errors

__all__ = [
    "DTYPES",
    "FORMATS_WRITTEN",
    "LAYOUTS",
    "DiskFullError",
    "RawArray",
    "ReadOptions",
    "Report",
    "Staging",
    "Stored",
    "WriteOptions",
    "available_memory",
    "check_output",
    "check_writable",
    "holds_errors",
    "is_outline",
    "linked_files",
    "linked_files_of_all",
    "read_dataset",
    "sha256_of",
    "source_path",
    "split_source",
]
