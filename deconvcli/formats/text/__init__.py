"""Tables of numbers as text: decoded, parsed into a table, then interpreted."""

from deconvcli.formats.text.reading import read
from deconvcli.formats.text.writing import check, write

__all__ = ["check", "read", "write"]
