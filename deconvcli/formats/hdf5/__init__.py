"""HDF5: plain datasets, NeXus and MATLAB 7.3 in; NeXus out."""

from deconvcli.formats.hdf5.reading import read
from deconvcli.formats.hdf5.writing import check, write

__all__ = ["check", "read", "write"]
