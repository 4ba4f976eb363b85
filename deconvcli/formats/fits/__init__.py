"""FITS images and tables of spectra, through astropy."""

from deconvcli.formats.fits.reading import read
from deconvcli.formats.fits.writing import check, write

__all__ = ["check", "read", "write"]
