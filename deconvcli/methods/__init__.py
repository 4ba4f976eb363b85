"""A file a method: its public function, and its `METHOD` record for the layers above."""
