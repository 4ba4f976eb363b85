"""Help in sections, and what the shell completes."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

_PATHS = {"FILE", "INPUT", "INPUT...", "IMAGE", "DIR"}


def _completions(metavar: str, typed: str) -> list["CompletionItem"]:
    """The words that `metavar` allows or, if none fits, the files."""
    from click.shell_completion import CompletionItem

    forms = metavar.split("|")
    words = [form for form in forms if form.islower() or form.isdigit()]
    if "MODEL" in forms:
        from deconvcli.responses.models import NAMES

        words += NAMES
    if "PROBLEM" in forms:
        from deconvcli.simulation.catalogue import RECIPES

        words += RECIPES
    words = [word for word in words if word.startswith(typed)]
    # A shell offers words or files but not both, and a file is the likelier to be wanted.
    if _PATHS.intersection(forms) and not (words and typed and not _starts_a_name(typed)):
        return [CompletionItem(typed, type="file")]
    return [CompletionItem(word) for word in words]


def _starts_a_name(typed: str) -> bool:
    from pathlib import Path

    return any(path.name.startswith(typed) for path in Path().iterdir())


class _Completed(click.Parameter):
    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        if self.metavar:
            return _completions(self.metavar, incomplete)
        return super().shell_complete(ctx, incomplete)


class Argument(_Completed, click.Argument):
    pass


class Option(_Completed, click.Option):
    section = "Options"


class Command(click.Command):
    def sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Each option's names and help, under its section's title."""
        sections: dict[str, list[tuple[str, str]]] = {}
        title = Option.section
        for param in self.get_params(ctx):
            title = getattr(param, "section", title)  # Click's own --help joins the last
            if record := isinstance(param, click.Option) and param.get_help_record(ctx):
                sections.setdefault(title, []).append(record)
        return sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=26)


argument = partial(click.argument, cls=Argument)
option = partial(click.option, cls=Option)
subcommand = partial(click.command, cls=Command)


def section(title: str, *options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator for several options, which the help lists in this order under `title`."""

    def decorate(function: Any) -> Any:
        before = len(getattr(function, "__click_params__", ()))
        for each in reversed(options):
            function = each(function)
        for param in function.__click_params__[before:]:
            param.section = title
        return function

    return decorate
