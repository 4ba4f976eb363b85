"""TIFF: plain stacks, ImageJ hyperstacks and OME."""

from deconvcli.formats.tiff.reading import read, read_box
from deconvcli.formats.tiff.writing import check, reserve, write

__all__ = ["check", "read", "read_box", "reserve", "write"]
