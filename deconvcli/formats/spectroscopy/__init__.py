"""Spectra, line scans and spectrum images: the formats that HyperSpy's users meet."""
