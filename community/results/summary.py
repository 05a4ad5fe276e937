"""The files at the top of a result folder."""

import json
from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...agents.errors import InputError
from ...agents.period import Period
from ..money.settlement import describe_settlement, settle

FORMAT = 1
FILES = ("summary.json", "scenario.toml", "grid.json", "report.html")
_KEYS = (
    "version",
    "scenario",
    "inputs",
    "warnings",
    "currency",
    "start",
    "end",
    "step_minutes",
    "houses",
    "strategies",
)


def write_summary(
    folder: Path,
    *,
    scenario: str,
    scenario_toml: str,
    grid_json: str | None,
    inputs: Mapping[str, Mapping[str, Any]],
    warnings: Sequence[str],
    currency: str,
    period: Period,
    houses: int,
    voltage_band_pu: tuple[float, float],
    strategies: Mapping[str, Mapping[str, float | None]],
    cooperative: Collection[str],
) -> None:
    """Complete a folder in which each strategy has been recorded: settlements, summary, scenario and grid.

    `inputs` gives the `name` and `sha256` of each input by its role, and `synthetic` where it is made up.
    """
    summary = {
        "format": FORMAT,
        "version": version("commflex"),
        "scenario": scenario,
        "inputs": {role: dict(about) for role, about in inputs.items()},
        "warnings": list(dict.fromkeys(warnings)),
        "currency": currency,
        "start": f"{period.start:%Y-%m-%dT%H:%M:%SZ}",
        "end": f"{period.end:%Y-%m-%dT%H:%M:%SZ}",
        "step_minutes": period.step_minutes,
        "timezone": period.timezone,
        "houses": houses,
        "voltage_band_pu": list(voltage_band_pu),
        "strategies": {name: dict(figures) for name, figures in strategies.items()},
        "settlement": _write_settlements(folder, list(strategies), cooperative, currency),
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    (folder / "scenario.toml").write_text(scenario_toml, encoding="utf-8")
    if grid_json is not None:
        (folder / "grid.json").write_text(grid_json, encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the summary of a result folder, or refuse a folder that this version cannot read."""
    path = folder / "summary.json"
    remedy = "give a folder that `commflex run` or `commflex compare` wrote"
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON ({error}); {remedy}") from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if isinstance(found, int) and found > FORMAT:
        raise InputError(f"{path}: format {found} is newer than format {FORMAT}, which this reads; upgrade commflex")
    if found != FORMAT or any(key not in summary for key in _KEYS) or not isinstance(summary["strategies"], dict):
        raise InputError(f"{path}: this is not the summary of a commflex run; {remedy}")
    return summary


def _write_settlements(
    folder: Path, strategies: Sequence[str], cooperative: Collection[str], currency: str
) -> dict[str, dict[str, Any]]:
    def totals(strategy: str) -> pd.Series:
        return pd.read_parquet(folder / strategy / "bills.parquet").set_index("house").loc[:, "total"]

    against = next((name for name in ("individual", "uncontrolled") if name in strategies), None)
    notes = {}
    for name in strategies:
        if against and name in cooperative:
            table = settle(totals(against), totals(name))
            table.reset_index().to_parquet(folder / name / "settlement.parquet", index=False)
            gain = float(table["alone"].to_numpy().sum() - table["together"].to_numpy().sum())
            note = describe_settlement(gain, len(table), against, currency)
            notes[name] = {"against": against, "gain": gain, "note": note}
    return notes
