"""Gamma-ray and X-ray spectrometers' files, through SpecUtils."""

from deconvcli.formats.gamma.reading import read

__all__ = ["read"]
