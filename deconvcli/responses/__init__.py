"""Responses: models, measured arrays, and where their origin lies."""
