"""`commflex validate`: published results beside ours."""

import json
from itertools import groupby
from typing import Annotated

import typer


def validate(as_json: Annotated[bool, typer.Option("--json", help="Print the checks as a JSON list.")] = False) -> None:
    """Compute our figure for each published one, and show them side by side. Exits with 1 if one does not hold."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from ..validation import run_checks

    with Console(stderr=True).status("Computing the checks"):
        checks = sorted(run_checks(), key=lambda check: check.source)
    holding = sum(check.holds for check in checks)
    if as_json:
        typer.echo(json.dumps([check.as_json() for check in checks], indent=2))
    else:
        console = Console(markup=False, highlight=False)
        for source, group in groupby(checks, key=lambda check: check.source):
            table = Table(
                "Check", title=source, title_justify="left", box=box.HORIZONTALS, show_lines=True, expand=True
            )
            for heading in ("Published", "Ours", "Holds"):
                table.add_column(heading, justify="right", no_wrap=True)
            for check in group:
                verdict = "yes" if check.holds else "NO"
                table.add_row(f"{check.name}\n{check.note}", f"{check.published:.5g}", f"{check.ours:.5g}", verdict)
            console.print(table)
        console.print(f"{holding} of {len(checks)} checks hold.")
    if holding < len(checks):
        raise typer.Exit(1)
