"""`commflex init`: a commented scenario to edit."""

from pathlib import Path
from typing import Annotated

import typer

from ...agents.errors import InputError


def init(
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The built-in scenario to start from.")
    ] = "village",
) -> None:
    """Write a commented scenario to edit."""
    from ..scenario_files import built_in_text

    text = built_in_text(source)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError(f"{file}: it exists already; choose another name, or delete it first") from None
    typer.echo(f"Wrote {file}. Edit it, then run: commflex compare {file}")
