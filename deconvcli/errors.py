"""The two ways that work can fail, the category of warnings, and failures in words."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad usage or input (exit status 2). The message gives the file, cause and remedy."""


class RunError(RuntimeError):
    """Good input, but the run failed (exit status 1)."""


class DeconvolutionWarning(UserWarning):
    """A result was produced, but there is something that its user should know."""


def nearest(typed: str, names: Iterable[str]) -> str | None:
    """The name that `typed` is most likely a slip for, if any is close."""
    from difflib import get_close_matches

    return next(iter(get_close_matches(typed.lower(), list(names), 1, 0.7)), None)


def suggestion(typed: str, names: Iterable[str]) -> str:
    """A sentence to add to a message, or nothing."""
    return f" Did you mean '{near}'?" if (near := nearest(typed, names)) else ""


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError | RunError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --max-memory, or try --precision single."
    return f"Unexpected {type(error).__name__}: {error}. Run again with --debug for the traceback."


def ignore_warning(*_: object, **__: object) -> None:
    """For `warnings.showwarning`. A library's warnings are for programmers: --debug has them."""
