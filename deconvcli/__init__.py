"""Remove an instrument's blur from spectra, histograms and images."""
