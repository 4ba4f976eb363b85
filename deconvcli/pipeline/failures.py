"""A failure in words."""

from deconvcli.errors import InputError, RunError


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError | RunError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --max-memory, or try --precision single."
    return f"Unexpected {type(error).__name__}: {error}. Run again with --debug for the traceback."
