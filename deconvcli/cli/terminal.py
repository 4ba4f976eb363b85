"""Everything that is said on stderr. Off a terminal it is plain text, and rich is never loaded."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_REFRESH_SECONDS = 0.1


def _console() -> "Console | None":
    return _console_on(sys.stderr) if sys.stderr.isatty() else None


@cache
def _console_on(stream: object) -> "Console":
    """One for all that is said, so that a message appears above a bar and not through it."""
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """`text` without control characters, which a name from a file could use to drive a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def _say(label: str, style: str, message: str) -> None:
    if console := _console():
        from rich.text import Text

        console.print(Text.assemble((label, style), printable(message)), soft_wrap=True)
    else:
        try:
            print(label + printable(message), file=sys.stderr, flush=True)
        except OSError:  # that nobody is listening is no reason to stop the work
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def error(message: str) -> None:
    _say("Error: ", "bold red", message)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        _say("Warning: ", "bold yellow", message)


def summary(title: str, rows: Mapping[str, str]) -> None:
    _say(printable(title), "bold", "")
    width = max(map(len, rows), default=0)
    for name, value in rows.items():
        _say(f"  {printable(name):<{width}}  ", "cyan", value)


def show(value: Any) -> str:
    """A value from a run record, briefly."""
    if isinstance(value, list):
        more = ", ..." if len(value) > 6 else ""
        return f"[{', '.join(map(show, value[:6]))}{more}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


@contextmanager
def progress_bar(
    label: str, *, hidden: bool, of_inputs: bool = False
) -> Iterator[Callable[[int, int | None, float], None] | None]:
    """A callback that draws a bar, or None where there is no terminal to draw on.

    Its last argument is the residual norm or, in a bar `of_inputs`, how many have failed.
    """
    console = None if hidden else _console()
    if console is None:
        yield None
        return
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[note]}"),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task, due = bar.add_task(label, total=None, note=""), 0.0

    def advance(done: int, total: int | None, figure: float) -> None:
        nonlocal due
        if done == total or time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            note = f"{figure} failed" * bool(figure) if of_inputs else f"residual {figure:.4g}"
            bar.update(task, completed=done, total=total, note=note)

    with bar:
        yield advance
