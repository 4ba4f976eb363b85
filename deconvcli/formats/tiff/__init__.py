"""TIFF: plain stacks, ImageJ hyperstacks and OME."""

from deconvcli.formats.tiff.reading import read
from deconvcli.formats.tiff.writing import check, write

__all__ = ["check", "read", "write"]
