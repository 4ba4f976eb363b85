"""Wording that the readers' errors share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from deconvcli.errors import InputError

_MOST_LISTED = 20


def printable(text: str) -> str:
    """A file's own text on one line, without characters that a terminal would act on."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def excerpt(text: str, length: int = 40) -> str:
    shown = printable(text[: 4 * length])
    return shown if len(shown) <= length else shown[: length - 3] + "..."


def listing(items: Iterable[str]) -> str:
    names = list(items)
    shown = ", ".join(excerpt(name, 120) for name in names[:_MOST_LISTED])
    hidden = len(names) - _MOST_LISTED
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def cut_short(evidence: str) -> InputError:
    return InputError(f"the file is truncated or damaged: {evidence}. Copy or export it again.")


def choose_member(problem: str, file: str, members: dict[str, str]) -> InputError:
    """The error that lists a file's objects, each with its description, and how to pick one."""
    if not members:
        return InputError(f"{problem}, and the file holds no array of numbers.")
    choices = listing(f"{name} ({description})" for name, description in members.items())
    example = printable(next(iter(members)))
    return InputError(f"{problem}. It holds {choices}.\nName one, as in {file}:{example}")


@contextmanager
def damage_reported(title: str) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            "reading it ran out of memory. If it is not damaged, raise --max-memory."
        ) from error
    except Exception as error:
        detail = excerpt(str(error), 110) or type(error).__name__
        raise cut_short(f"it cannot be read as {title} ({detail})") from error
