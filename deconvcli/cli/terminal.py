"""Everything that is said on stderr. Off a terminal it is plain text, and rich is never loaded."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_REFRESH_SECONDS = 0.1


def _console() -> "Console | None":
    if not sys.stderr.isatty():
        return None
    from rich.console import Console

    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """`text` without control characters, which a name from a file could use to drive a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def _say(label: str, style: str, message: str) -> None:
    if console := _console():
        console.print(label, style=style, end="")
        console.print(printable(message), soft_wrap=True)
    else:
        print(label + printable(message), file=sys.stderr)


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
    label: str, *, hidden: bool
) -> Iterator[Callable[[int, int | None, float], None] | None]:
    """A callback that draws a bar, or None where there is no terminal to draw on."""
    console = None if hidden else _console()
    if console is None:
        yield None
        return
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[residual]}"),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task, due = bar.add_task(label, total=None, residual=""), 0.0

    def advance(done: int, total: int | None, residual_norm: float) -> None:
        nonlocal due
        if done == total or time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            bar.update(task, completed=done, total=total, residual=f"residual {residual_norm:.4g}")

    with bar:
        yield advance
