"""HDF5: plain datasets, NeXus and MATLAB 7.3 in; NeXus out."""

from deconvcli.formats.hdf5.reading import linked_files, read, read_box
from deconvcli.formats.hdf5.writing import add_report, check, reserve, write

__all__ = ["add_report", "check", "linked_files", "read", "read_box", "reserve", "write"]
