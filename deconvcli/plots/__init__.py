"""Figures. Importing any of its modules loads Matplotlib."""

from deconvcli.errors import DeconvolutionWarning


class FigureWarning(DeconvolutionWarning):
    """Something that a figure cannot show. It arises after the run's own warnings are listed."""
