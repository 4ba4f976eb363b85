"""Figures. Importing any of its modules loads Matplotlib."""
