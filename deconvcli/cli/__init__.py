"""The command line. Nothing here imports NumPy until there is work to do."""
