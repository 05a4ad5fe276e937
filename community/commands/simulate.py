"""`commflex run` and `commflex compare`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Changes, Days, Houses, Out, Prices, Seed, Solver, Source, Start, Weather, Zone, chosen_scenario

if TYPE_CHECKING:
    from ..scenario import Scenario

_NAMES = "uncontrolled, individual, aggregated, peak-shaving, profile-steering or auction"


def run(
    scenario: Source,
    strategy: Annotated[str, typer.Option(metavar="NAME", help=f"One of {_NAMES}.")] = "aggregated",
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    houses: Houses = None,
    solver: Solver = None,
    prices: Prices = None,
    zone: Zone = None,
    weather: Weather = None,
    out: Out = Path("out"),
    changes: Changes = None,
) -> None:
    """Run one strategy on a scenario."""
    _simulate(
        chosen_scenario(scenario, start, days, seed, houses, solver, prices, zone, weather, changes), [strategy], out
    )


def compare(
    scenario: Source,
    strategy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"{_NAMES}; repeatable. By default, the first three.")
    ] = None,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    houses: Houses = None,
    solver: Solver = None,
    prices: Prices = None,
    zone: Zone = None,
    weather: Weather = None,
    out: Out = Path("out"),
    changes: Changes = None,
) -> None:
    """Compare strategies on the same weather, people and forecast errors."""
    _simulate(
        chosen_scenario(scenario, start, days, seed, houses, solver, prices, zone, weather, changes), strategy, out
    )


def _simulate(scenario: "Scenario", strategies: Sequence[str] | None, out: Path) -> None:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    from .. import running
    from ..results.terminal import print_results
    from ..strategies import COMPARED, find_strategy

    names = list(dict.fromkeys(find_strategy(name).name for name in strategies or COMPARED))
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("days"),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2) as bars:
        tasks = {name: bars.add_task(name, total=scenario.days) for name in names}
        results = running.compare(
            scenario, names, out=out, progress=lambda name, days: bars.update(tasks[name], completed=days)
        )
    print_results(results, Console())
