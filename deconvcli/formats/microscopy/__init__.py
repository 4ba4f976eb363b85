"""Microscopes' own formats: a module for each, on that format's own library."""
