"""Many inputs under one set of options."""
