"""Finding a response: from point sources, or by fitting a model to the data."""
