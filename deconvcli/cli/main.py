"""The `deconvcli` command: its subcommands, and how it ends."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import FrameType
from typing import Any, NoReturn

import click

from deconvcli.cli import terminal
from deconvcli.cli.common_options import Invocation
from deconvcli.errors import DeconvolutionWarning, InputError, cause_of, ignore_warning, nearest
from deconvcli.public import METHODS
from deconvcli.version import __version__

# Each is the `command` of the module of its name.
_COMMANDS = (*METHODS, "compare", "simulate", "info", "convert")
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(
            f"deconvcli.cli.{cmd_name.replace('-', '_')}"
        ).command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        typed = args[0]
        if typed not in _COMMANDS and not typed.startswith("-") and not ctx.resilient_parsing:
            from deconvcli.methods.method import all_methods

            meant = {word: name for name, each in all_methods().items() for word in each.known_as}
            near = nearest(typed, [*_COMMANDS, *meant])
            hint = f"Did you mean '{meant.get(near, near)}'?" if near else ""
            ctx.fail(
                f"No such command '{typed}'. {hint or 'Give one of ' + ', '.join(_COMMANDS) + '.'}"
            )
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants. Python would try to flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="deconvcli")
def group() -> None:
    """Remove an instrument's blur from spectra, histograms and images in 1 to 3 dimensions.

    \b
    deconvcli gold spectrum.csv -r gaussian:sigma=2 -o sharp.csv
    deconvcli tikhonov photo.tif -r psf.tif -o sharp.tif --plot sharp.png
    deconvcli compare photo.tif -r psf.tif -o trial

    For completion in bash (likewise zsh_source and fish_source):

    \b
    eval "$(_DECONVCLI_COMPLETE=bash_source deconvcli)"
    """


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    invocation = Invocation(tuple(arguments))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeconvolutionWarning)  # the summary lists them
            if "--debug" not in arguments:
                warnings.showwarning = ignore_warning
            status = group.main(arguments, "deconvcli", standalone_mode=False, obj=invocation)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        hint = f"\nTry '{error.ctx.command_path} --help'." if error.ctx else ""
        terminal.error(error.format_message() + hint)
        return 2
    except click.Abort:
        terminal.error("Interrupted.")
        return 130
    except Exception as error:
        if invocation.debug:
            import traceback

            traceback.print_exc()
        terminal.error(cause_of(error))
        return 2 if isinstance(error, InputError) else 1
    return int(status or 0)


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise SystemExit(128 + number)  # unwinding removes the files that are not yet whole


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, _terminate)
    # OpenBLAS's idle threads otherwise spin for a tenth of a second after it loads.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Importing makes many objects and no garbage, and at the end there is no need to look for any.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
