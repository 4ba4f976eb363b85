"""The options that several subcommands share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import click

from deconvcli.cli.help import option, section

if TYPE_CHECKING:
    from deconvcli.formats import ReadOptions, WriteOptions

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass
class Invocation:
    """The command line as it was given, and how much is to be said."""

    arguments: tuple[str, ...] = ()
    quiet: bool = False
    verbose: bool = False
    debug: bool = False


def invocation() -> Invocation:
    return click.get_current_context().ensure_object(Invocation)


class WordOrNumber(click.ParamType[Any]):
    """A number, or else text: one of `words` or, where there are none, anything."""

    name = "value"

    def __init__(self, number: type, *words: str) -> None:
        self._number, self._words = number, words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._number(value)
        except ValueError:
            if self._words and value not in self._words:
                kind = "a whole number" if self._number is int else "a number"
                self.fail(f"'{value}' is not {', '.join(self._words)} or {kind}.", param, ctx)
            return value


class ByteCount(click.ParamType[int]):
    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *([kmgt]?)(i?)b?", str(value).lower())
        if not match or not float(match[1]):
            self.fail(f"'{value}' is not a size such as 500MB or 4GiB.", param, ctx)
        base = 1024 if match[3] else 1000
        return int(float(match[1]) * base ** " kmgt".index(match[2] or " "))


def stacked(*options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """One decorator for several options, which keep their order in the help."""

    def decorate(function: Function) -> Function:
        for each in reversed(options):
            function = each(function)
        return function

    return decorate


def _note(ctx: click.Context, param: click.Parameter, value: bool) -> None:
    setattr(ctx.ensure_object(Invocation), str(param.name), value)


def _verbosity(*names: str, help: str) -> Callable[[Any], Any]:
    return option(*names, is_flag=True, expose_value=False, callback=_note, help=help)


verbosity_options = section(
    "Messages",
    _verbosity("-q", "--quiet", help="Say nothing but warnings and errors."),
    _verbosity("-v", "--verbose", help="List every parameter in the summary."),
    _verbosity("--debug", help="Show tracebacks."),
)

output_option = option(
    "-o",
    "--output",
    required=True,
    metavar="FILE",
    help="Where to write. The extension picks the format; - is CSV on stdout.",
)

reading_options = section(
    "Reading",
    option("--axes", metavar="LETTERS", help="The input's axes in array order, as in CZYX."),
    option("--column", metavar="NAME|N", help="The table's columns, by header or from 1."),
    option("--axis-column", metavar="NAME|N", help="The table's column that is the axis."),
    option("--layout", metavar="columns|rows|matrix|list", help="How the table is laid out."),
    option(
        "--max-memory", type=ByteCount(), help="The most memory to use.  [default: what is free]"
    ),
)

writing_options = section(
    "Writing",
    option("--format", metavar="NAME", help="The output's format, whatever its extension."),
    option("--dtype", metavar="TYPE", help="The output's number type, such as uint16."),
)

seed_option = option("--seed", type=int, help="Seeds all that is random.  [default: 0]")


def take_reading(given: dict[str, Any]) -> "ReadOptions":
    """Remove the values of `reading_options` from a command's arguments."""
    from deconvcli.formats import ReadOptions

    return ReadOptions(
        **{key: given.pop(key) for key in ("axes", "column", "axis_column", "layout", "max_memory")}
    )


def take_writing(given: dict[str, Any]) -> "WriteOptions":
    """Remove the values of `writing_options` from a command's arguments."""
    from deconvcli.formats import WriteOptions

    return WriteOptions(format=given.pop("format"), dtype=given.pop("dtype"))
