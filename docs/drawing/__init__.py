"""The manual's pictures, drawn with the command line and the public API from seeded data."""
