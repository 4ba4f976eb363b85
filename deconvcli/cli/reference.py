"""The command reference, docs/commands.md, which `make docs` prints from the commands."""

import inspect
from collections import Counter
from collections.abc import Iterator, Sequence

import click

from deconvcli.cli.help import Command
from deconvcli.cli.main import group

Records = Sequence[tuple[str, str]]


def reference() -> str:
    return "\n\n".join(_paragraphs()) + "\n"


def _paragraphs() -> Iterator[str]:
    root = click.Context(group, info_name="deconvcli", **group.context_settings)
    commands = {}
    for name in group.list_commands(root):
        command = group.get_command(root, name)
        assert isinstance(command, Command)
        ctx = click.Context(command, root, name)
        sections = {title: tuple(rows) for title, rows in command.sections(ctx).items()}
        commands[name] = (ctx, sections)
    uses = Counter(item for _, sections in commands.values() for item in sections.items())
    shared = [item for item, count in uses.items() if count > 1 and item[0] != "Options"]

    yield "# Commands"
    yield "`make docs` generates this page from the commands' own help."
    yield from _description(group)
    for name, (ctx, sections) in commands.items():
        yield f"## {name}"
        yield f"`deconvcli {name} {' '.join(ctx.command.collect_usage_pieces(ctx))}`"
        yield from _description(ctx.command)
        own = [row for item in sections.items() if item not in shared for row in item[1]]
        if own:
            yield _table(own)
        titles = [item[0] for item in sections.items() if item in shared]
        links = (f"[{title}](#{title.lower().replace(' ', '-')})" for title in titles)
        yield f"More options: {', '.join(links)}."
    yield "## Shared options"
    for title, records in shared:
        yield f"### {title}"
        yield _table(records)


def _description(command: click.Command) -> Iterator[str]:
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        examples = paragraph.removeprefix("\b\n")
        yield paragraph if examples == paragraph else f"```sh\n{examples}\n```"


def _table(records: Records) -> str:
    rows = [("Option", "Meaning"), ("---", "---")]
    rows += [(f"`{names}`", " ".join(text.split())) for names, text in records]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows
    )


if __name__ == "__main__":
    print(reference(), end="")
