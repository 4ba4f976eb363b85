"""Measurements of speed and quality. They report; the tests decide."""
