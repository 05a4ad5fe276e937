"""`commflex run` and `commflex compare`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    STRATEGY_NAMES,
    Changes,
    Days,
    Houses,
    Jobs,
    Out,
    Prices,
    Resume,
    Scheduler,
    Seed,
    Solver,
    Source,
    Start,
    Strategies,
    Weather,
    Zone,
    chosen_scenario,
)
from .progress import shown_progress, stopping_on_ctrl_c


def run(
    scenario: Source,
    strategy: Annotated[str, typer.Option(metavar="NAME", help=f"One of {STRATEGY_NAMES}.")] = "aggregated",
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
    resume: Resume = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run one strategy on a scenario."""
    compare(
        scenario,
        [strategy],
        start,
        days,
        seed,
        houses,
        solver,
        prices,
        zone,
        weather,
        out,
        changes,
        resume,
        jobs,
        scheduler,
    )


def compare(
    scenario: Source,
    strategies: Strategies = None,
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
    resume: Resume = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare strategies on the same weather, people and forecast errors."""
    with stopping_on_ctrl_c() as check:
        from rich.console import Console

        from .. import running
        from ..results.terminal import print_results
        from ..strategies import COMPARED

        chosen = chosen_scenario(scenario, start, days, seed, houses, solver, prices, zone, weather, changes)
        names = list(running.strategies_by_name(strategies or COMPARED))
        with shown_progress(names, "days", check) as show:
            results = running.compare(
                chosen,
                names,
                out=out,
                progress=lambda name, done: show(name, done, chosen.days),
                resume=resume,
                jobs=jobs,
                scheduler=scheduler,
            )
    print_results(results, Console())
