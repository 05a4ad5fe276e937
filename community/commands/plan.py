"""`commflex plan`."""

from pathlib import Path
from typing import Annotated

import typer


def plan(
    offers: Annotated[Path, typer.Argument(help="A JSON message of FlexOffers.")],
    prices: Annotated[Path, typer.Option(help="A file of day-ahead prices that covers the offers.")],
    out: Annotated[Path, typer.Option(help="The JSON file for the schedules.")],
    zone: Annotated[str | None, typer.Option(help="The price zone, where the file holds several.")] = None,
    limit_kw: Annotated[float | None, typer.Option(help="The most that all offers together take or give.")] = None,
    currency: Annotated[str, typer.Option(help="The currency of the prices and of the offers' costs.")] = "EUR",
) -> None:
    """Schedule your own FlexOffers at least cost."""
    from ..offer_files import plan_file

    lines, warnings = plan_file(offers, prices, out, zone, limit_kw, currency)
    for line in lines:
        typer.echo(line)
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)
