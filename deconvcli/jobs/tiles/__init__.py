"""Solving data that do not fit in memory, in overlapping tiles."""
