"""`commflex sweep`: many variants of one scenario."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import (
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

if TYPE_CHECKING:
    from rich.console import Console

    from ..results.sweep import SweepResults

_SHOWN = 8
_ROWS_SHOWN = 60


def sweep(
    scenario: Source,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="A dotted setting and its values; repeatable.")
    ] = None,
    seeds: Annotated[str | None, typer.Option(metavar="LIST", help="Seeds, such as 0-9 or 1,5,7.")] = None,
    weather_years: Annotated[
        str | None, typer.Option(metavar="LIST", help="Years of the weather file, such as 2021-2023.")
    ] = None,
    strategies: Strategies = None,
    start: Start = None,
    days: Days = None,
    seed: Seed = None,
    houses: Houses = None,
    solver: Solver = None,
    prices: Prices = None,
    zone: Zone = None,
    weather: Weather = None,
    out: Out = Path("out-sweep"),
    changes: Changes = None,
    resume: Resume = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every combination of some settings, seeds and weather years. Exits with 1 if some runs failed."""
    with stopping_on_ctrl_c() as check:
        from rich.console import Console

        from .. import sweeping
        from ..strategies import COMPARED

        chosen = chosen_scenario(scenario, start, days, seed, houses, solver, prices, zone, weather, changes)
        with shown_progress(["sweep"], "runs", check) as show:
            results = sweeping.sweep(
                chosen,
                _varied(vary or []),
                strategies or COMPARED,
                seeds=_whole_numbers(seeds, "--seeds"),
                weather_years=_whole_numbers(weather_years, "--weather-years"),
                out=out,
                progress=lambda done, total: show("sweep", done, total),
                resume=resume,
                jobs=jobs,
                scheduler=scheduler,
            )
    _print(results, Console())
    if len(results.failures):
        raise typer.Exit(1)


def _varied(assignments: list[str]) -> dict[str, list[Any]]:
    from ...agents.errors import InputError
    from ..scenario_files import parse_value

    varied = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and text) or key in varied:
            raise InputError(f"--vary {assignment}: write KEY=A,B once for a key, such as grid.transformer_kva=160,250")
        varied[key] = [parse_value(part.strip()) for part in _split(text)]
    return varied


def _split(text: str) -> list[str]:
    """Split at the commas that are outside quotes, lists and tables."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _whole_numbers(text: str | None, option: str) -> list[int] | None:
    from ...agents.errors import InputError
    from ..sweeping import MAX_CASES

    if text is None:
        return None
    numbers: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= MAX_CASES - len(numbers):
            raise InputError(f"{option} {text}: give up to {MAX_CASES:,} whole numbers, as in 1,5,7 or 2021-2023")
        numbers += span
    return numbers


def _print(results: "SweepResults", console: "Console") -> None:
    from rich import box
    from rich.table import Table

    from ..results.glossary import MONEY, number
    from ..results.sweep import CHARTED, SWEEP_TERMS, synthetic_inputs, variant_keys
    from ..results.terminal import safe_text

    keys, spreads, summary = [*variant_keys(results), "strategy"], results.spreads, results.summary
    figures = [name for name in CHARTED if name in results.runs and results.runs[name].notna().to_numpy().any()]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for key in keys:
        longest = max(len(str(value)) for value in spreads[key])
        heading = safe_text(key.split(".")[-1].replace("_", " "))
        table.add_column(heading, overflow="fold", min_width=min(longest, 16))
    for term in map(SWEEP_TERMS.__getitem__, figures):
        table.add_column(safe_text(f"{term.label}, {term.unit.replace(MONEY, summary['currency'])}"), justify="right")
    variants: list[Any] = list(spreads.groupby(keys, sort=False))
    for values, rows in variants[:_ROWS_SHOWN]:
        cells = [str(value) for value in values]
        for name, row in rows.set_index("figure").loc[figures].iterrows():
            digits = SWEEP_TERMS[name].digits
            cells.append(number(row["mean"], digits) + f"\n± {number(row['std'], digits)}" * int(row["runs"] > 1))
        table.add_row(*map(safe_text, cells))
    console.print(safe_text(f"{summary['scenario']}: {len(results.runs)} runs", "bold"), table)
    notes = ["± is the standard deviation over seeds and weather years."] * int(spreads["runs"].max() > 1)
    notes += [f"{len(variants) - _ROWS_SHOWN} more rows are in sweep.csv."] * (len(variants) > _ROWS_SHOWN)
    notes += [f"Synthetic: {' and '.join(made_up)}."] if (made_up := synthetic_inputs(results)) else []
    if warnings := {text for case in summary["cases"] for text in case["warnings"]}:
        notes.append(f"Warnings ({len(warnings)}) are in sweep.json, by case.")
    for note in notes:
        console.print(safe_text(note, "dim"))
    failures: list[Any] = list(results.failures.groupby(["case", "error"], sort=False))
    for (case, error), rows in failures[:_SHOWN]:
        values = ", ".join(f"{key}={value}" for key, value in summary["cases"][case]["values"].items())
        console.print(safe_text(f"Failed: {values} ({', '.join(rows['strategy'])}): {error}", "red"))
    if len(failures) > _SHOWN:
        console.print(safe_text(f"{len(failures) - _SHOWN} more failures are in runs.csv.", "red"))
    console.print(safe_text(f"Tables and chart: {results.folder}"), soft_wrap=True)
