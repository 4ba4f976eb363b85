"""Finding what data cannot be trusted for: their noise, their response and their bad samples."""
