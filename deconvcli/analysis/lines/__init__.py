"""The table of lines: their positions, areas and widths, from a fit to the data themselves."""
