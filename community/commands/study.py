"""`commflex study`: answer one question with a table, a chart and a CSV."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd
    from rich.table import Table


def study(
    name: Annotated[str | None, typer.Argument(help="The study. Leave it out to list them all.")] = None,
    prices: Annotated[Path | None, typer.Option(help="A file of day-ahead prices; synthetic without it.")] = None,
    zone: Annotated[str | None, typer.Option(help="The price zone, where the file holds several.")] = None,
    weather: Annotated[Path | None, typer.Option(help="A weather file; synthetic without it.")] = None,
    start: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The first local day.")] = None,
    days: Annotated[int | None, typer.Option(min=1, max=3660, help="How many days to simulate.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Draws the residents and the clouds.")] = 0,
    scenario: Annotated[str | None, typer.Option(help="A TOML file or built-in name, if the study takes one.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="An option of the study; repeatable.")
    ] = None,
    list_options: Annotated[bool, typer.Option("--options", help="List the study's options and stop.")] = False,
    out: Annotated[Path, typer.Option(help="The folder for NAME.csv, NAME.html and NAME.json.")] = Path("out/studies"),
) -> None:
    """Run a study on your own data, or on synthetic data."""
    from rich.console import Console

    from ..studies.study import STUDIES, StudyInputs, check_folder, run_study, study_options, write_study

    console = Console(markup=False, highlight=False)
    if name is None:
        for known, question in STUDIES.items():
            console.print(f"{known:18}{question}")
        return
    options = study_options(name, changes or ())
    if list_options:
        for key, value in options.model_dump(mode="json").items():
            console.print(f"{key} = {value}\n    {type(options).model_fields[key].description}")
        return
    inputs = StudyInputs(prices, zone, weather, start.date() if start else None, days, seed, scenario)
    check_folder(name, out)
    with console.status(f"Running {name}"):
        result = run_study(name, options, inputs)
    paths = write_study(name, options, inputs, result, out)
    for table in _tables(result.table, console.width):
        console.print(table)
    for note in result.notes:
        console.print(f"- {note}")
    console.print(f"Wrote {', '.join(map(str, paths))}")


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if value != value:
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 4) + 0.0:.4g}"


def _tables(frame: "pd.DataFrame", width: int) -> "list[Table]":
    """Return the frame in as many tables as the width needs, each led by the columns of text that name a row."""
    from rich import box
    from rich.table import Table

    cells = {str(name): [_cell(value) for value in column] for name, column in frame.items()}
    widths = {name: max(map(len, [*name.split("_"), *texts])) + 3 for name, texts in cells.items()}
    names = list(cells)
    labels = max(1, next((i for i, kind in enumerate(frame.dtypes) if kind.kind in "fiub"), 1))
    parts = [names[:labels]]
    for name in names[labels:]:
        if len(parts[-1]) > labels and sum(widths[shown] for shown in [*parts[-1], name]) >= width:
            parts.append(names[:labels])
        parts[-1].append(name)
    tables = []
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD)
        for place, name in enumerate(part):
            table.add_column(name.replace("_", "\n"), justify="left" if place < labels else "right", overflow="fold")
        for row in zip(*(cells[name] for name in part), strict=True):
            table.add_row(*row)
        tables.append(table)
    return tables
