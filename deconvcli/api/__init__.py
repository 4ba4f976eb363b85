"""The public functions, from arrays to a `Result`. The commands call these too."""
