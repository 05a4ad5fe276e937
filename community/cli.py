"""The command line."""

import os
import sys
from typing import Annotated

import typer

from ..agents.errors import InputError
from ..flexoffers.errors import OfferError
from ..grid.errors import GridError
from .commands.fetch import fetch
from .commands.init import init
from .commands.inspect import inspect
from .commands.nowcast import nowcast
from .commands.plan import plan
from .commands.simulate import compare, run
from .commands.study import study
from .commands.sweep import sweep
from .commands.validate import validate

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (run, compare, sweep, init, inspect, plan, nowcast, validate, study, fetch):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(version("commflex"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate energy communities: what would coordination save, and would the grid hold?"""


def main() -> None:
    """Run a command. Bad input exits with 2, and a failure of the disk with 1, each with a message."""
    # Arrow's own allocator cannot reuse what NumPy has freed, so a large run would hold both.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        app()
    except (InputError, GridError, OfferError) as error:
        # Names from a file may hold a terminal's control codes.
        text = "".join(char if char.isprintable() or char == "\n" else " " for char in str(error))
        typer.echo(f"error: {text}", err=True)
        sys.exit(2)
    except OSError as error:
        typer.echo(f"error: {error}. Earlier results are untouched.", err=True)
        sys.exit(1)
