"""The options by which commands choose and change a scenario."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ..scenario import Scenario

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as village.")]
Start = Annotated[
    datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The first local day.")
]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many local days to run.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Draws the residents, clouds and forecast errors.")]
Houses = Annotated[int | None, typer.Option(metavar="N", help="How many houses; the mix and the grid grow with it.")]
Solver = Annotated[str | None, typer.Option(metavar="auto|pandapower", help="What solves each step's load flow.")]
Prices = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Day-ahead prices; else the scenario's, or synthetic.")
]
Zone = Annotated[str | None, typer.Option(metavar="NAME", help="The price zone, where the file holds several.")]
Weather = Annotated[Path | None, typer.Option(metavar="FILE", help="Weather; else the scenario's, or synthetic.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any setting, dotted; repeatable.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the unfinished run of --out, if there is one.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="How many processes; by default the cores, where that pays.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers to use.")]

STRATEGY_NAMES = "uncontrolled, individual, aggregated, peak-shaving, profile-steering or auction"
Strategies = Annotated[
    list[str] | None,
    typer.Option("--strategy", metavar="NAME", help=f"{STRATEGY_NAMES}; repeatable. By default, the first three."),
]


def chosen_scenario(
    source: str,
    start: datetime | None,
    days: int | None,
    seed: int | None,
    houses: int | None,
    solver: str | None,
    prices: Path | None,
    zone: str | None,
    weather: Path | None,
    changes: list[str] | None,
) -> "Scenario":
    """Return the scenario that the options describe."""
    from ..scenario_files import load_scenario, parse_changes

    flags: dict[str, Any] = {
        "start": start and start.date(),
        "days": days,
        "seed": seed,
        "house_count": houses,
        "grid.solver": solver,
        "prices.file": prices,
        "prices.zone": zone,
        "weather.file": weather,
    }
    return load_scenario(source, parse_changes(changes or ()) | {k: v for k, v in flags.items() if v is not None})
