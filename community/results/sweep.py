"""The results of a sweep: a row for each run, their spreads, a chart, and the folder that holds them."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...agents.errors import InputError
from ..report import theme
from ..setting_errors import with_suggestion
from .csv_file import write_csv
from .folder import ResultFolder
from .glossary import MONEY, TERMS, Term, baseline_of

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = 1
FILES = ("sweep.json", "sweep.csv", "runs.csv", "sweep.html", "scenario.toml")
REPEATS = ("seed", "weather.year")
"""Spreads are taken over these settings. Each combination of the others is a variant of its own."""
CHARTED = ("net_cost", "saving", "peak_kw", "violation_minutes", "discomfort_kelvin_hours")
SWEEP_TERMS = TERMS | {"saving": Term("Saving", MONEY, 2, "Against the baseline of the same case, net of stores")}


@dataclass(frozen=True)
class SweepResults:
    """What `sweep` returns."""

    folder: Path
    runs: pd.DataFrame
    """A row for each case and strategy: the varied values, every figure, and the `error` of a run that failed."""
    summary: dict[str, Any]
    """The content of `sweep.json`: what was varied, and the inputs and warnings of each case."""

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that failed, each with its cause."""
        return self.runs.loc[self.runs["error"].notna(), ["case", *self.summary["varied"], "strategy", "error"]]

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """A row for each variant, strategy and figure: `runs`, `mean`, `std`, `min` and `max` over seeds and years."""
        keys = [*variant_keys(self), "strategy"]
        figures = [name for name in self.runs if name in SWEEP_TERMS]
        rows = []
        groups: Any = self.runs.groupby(keys, sort=False)
        for values, runs in groups:
            spread = runs[figures].agg(["count", "mean", "std", "min", "max"]).T.rename(columns={"count": "runs"})
            rows.append(spread.reset_index(names="figure").assign(**dict(zip(keys, values, strict=True))))
        table = pd.concat(rows, ignore_index=True).astype({"runs": int})
        return table.loc[:, [*keys, "figure", "runs", "mean", "std", "min", "max"]]

    def plot(self, *figures: str) -> "Figure":
        """Return a panel for each figure: its mean by variant and strategy, with a bar from the least to the most."""
        known = list(dict.fromkeys(self.spreads["figure"]))
        for name in figures:
            if name not in known:
                raise InputError(with_suggestion(f"this sweep has no figure {name!r}", name, known))
        present = set(self.spreads.loc[self.spreads["runs"] > 0, "figure"])
        return theme.styled(_chart(self, figures or tuple(name for name in CHARTED if name in present)))


def with_savings(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's saving against the baseline strategy of its own case, if there is more than one strategy."""
    strategies = list(dict.fromkeys(runs["strategy"]))
    if len(strategies) == 1:
        return runs
    baseline = runs[runs["strategy"] == baseline_of(strategies)].set_index("case").loc[runs["case"], "net_cost"]
    runs = runs.copy()
    runs.insert(list(runs).index("net_cost") + 1, "saving", baseline.to_numpy() - runs["net_cost"])
    return runs


def variant_keys(results: SweepResults) -> list[str]:
    return [key for key in results.summary["varied"] if key not in REPEATS]


def _chart(results: SweepResults, figures: tuple[str, ...]) -> theme.Chart:
    spreads, keys, summary = results.spreads, variant_keys(results), results.summary
    colours = theme.strategy_colours(summary["strategies"])
    along_a_line = len(keys) == 1 and spreads[keys[0]].dtype.kind in "if"
    traces, panels = [], []
    for panel, figure in enumerate(figures):
        term = SWEEP_TERMS[figure]
        unit = theme.plain(term.unit.replace(MONEY, summary["currency"]))
        span = "nonnegative" if (spreads.loc[spreads["figure"] == figure, "min"] >= 0).all() else "normal"
        panels.append((theme.axis(f"{term.label}<br>{unit}", rangemode=span), 160))
        for strategy, colour in colours.items():
            rows: Any = spreads[(spreads["figure"] == figure) & (spreads["strategy"] == strategy)]
            rows = rows.sort_values(keys[0]) if along_a_line else rows
            labels = [theme.plain(", ".join(map(str, values))) for values in rows[keys].to_numpy(object)]
            mean, low, high = (np.asarray(rows[column]) * term.scale for column in ("mean", "min", "max"))
            x = rows[keys[0]].tolist() if along_a_line else labels if keys else [theme.plain(strategy)]
            trace = theme.line(x, mean, strategy, colour, panel, shape="linear")
            trace |= {"mode": "lines+markers" if along_a_line else "markers", "offsetgroup": strategy}
            trace |= {"marker": {"color": colour, "size": 8}}
            traces.append(trace | {"error_y": {"array": high - mean, "arrayminus": mean - low, "color": colour}})
    x_axis = theme.axis(theme.plain(", ".join(keys) or "strategy"), type="linear" if along_a_line else "category")
    chart = theme.stacked(traces, x_axis, panels, scattermode="group" if keys and not along_a_line else "overlay")
    over = " and ".join(key for key in summary["varied"] if key in REPEATS)
    notes = [f"mean, least and most over {over}"] * bool(over)
    notes += [f"{len(results.failures)} failed runs are left out"] * bool(len(results.failures))
    notes += [f"synthetic {' and '.join(made_up)}"] if (made_up := synthetic_inputs(results)) else []
    title = f"{theme.plain(summary['scenario'])}<br><sup>{'; '.join(notes)}</sup>"
    chart["layout"] |= {"title": {"text": title, "y": 0.98, "yanchor": "top"}, "scattergap": 0.6}
    chart["layout"]["margin"]["t"] += 80
    chart["layout"]["height"] += 80
    return chart


def synthetic_inputs(results: SweepResults) -> list[str]:
    """Return which of prices and weather are made up in some case."""
    inputs = [case["inputs"] for case in results.summary["cases"]]
    return [role for role in ("prices", "weather") if any(each.get(role, {}).get("synthetic") for each in inputs)]


def write_sweep(folder: Path, results: SweepResults, scenario_toml: str) -> None:
    write_csv(results.spreads, folder / "sweep.csv")
    write_csv(results.runs, folder / "runs.csv")
    results.plot().write_html(folder / "sweep.html", div_id="sweep", config={"displaylogo": False})
    (folder / "scenario.toml").write_text(scenario_toml, encoding="utf-8")
    (folder / "sweep.json").write_text(json.dumps(results.summary, indent=2) + "\n", encoding="utf-8")


class SweepFolder(ResultFolder):
    """A folder that appears whole or not at all, and replaces nothing but an earlier sweep."""

    def _earlier_results(self) -> set[Path] | None:
        try:
            summary = json.loads((self.path / "sweep.json").read_bytes())
            ours = summary["format"] == FORMAT and {"version", "varied", "cases"} <= summary.keys()
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            ours = False
        return {self.path / name for name in FILES} if ours else None
