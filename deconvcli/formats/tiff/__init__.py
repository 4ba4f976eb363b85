"""TIFF: plain stacks, ImageJ hyperstacks and OME."""

from deconvcli.formats.tiff.reading import linked_files, read, read_box
from deconvcli.formats.tiff.writing import check, reserve, write

__all__ = ["check", "linked_files", "read", "read_box", "reserve", "write"]
