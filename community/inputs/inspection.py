"""How a data file is understood, as plain values."""

from pathlib import Path
from typing import Any

import numpy as np

from ...agents.settings import Site
from .gaps import find_gaps
from .labels import find_time_columns
from .measured import ALPG, co2_of, names_co2, power_unit, series_of
from .opening import open_table
from .prices import names_a_price, prices_of
from .readings import Reading, iso
from .resampling import nanoseconds, utc
from .selection import value_columns
from .settings import Co2Settings, FileSettings, PriceSettings, SeriesSettings, WeatherSettings
from .table import Table
from .weather import find_quantity, weather_of

_LISTED = 100


def describe_file(path: str | Path, zone: str | None, settings: FileSettings, unit: str | None) -> dict[str, Any]:
    """Return a file's kind, span, means, gaps and assumptions. `zone` chooses among its series."""
    table, site = open_table(path), Site()
    kind, shared = _kind(table), settings.model_dump() | {"file": str(path)}
    if kind == "weather":
        reading = weather = weather_of(table, WeatherSettings.model_validate(shared | {"ghi_unit": unit}), site)
        missing = np.isnan(reading.table["temperature_c"].to_numpy() + reading.table["ghi_w_m2"].to_numpy())
        figures = {f"mean_{column}": _mean(reading, str(column)) for column in reading.table}
        figures |= {"typical_year": weather.typical_year, "coordinates_deg": weather.coordinates_deg}
        return _description(kind, reading, missing, figures)
    if kind == "prices":
        reading = prices = prices_of(table, PriceSettings.model_validate(shared | {"zone": zone, "unit": unit}), site)
        figures = {"currency": prices.currency, "mean": _mean(reading, "per_mwh"), "column": prices.series}
        figures |= {"other_columns": list(prices.other_series)}
    elif kind == "co2":
        reading = co2_of(table, Co2Settings.model_validate(shared | {"column": zone, "unit": unit}), site)
        figures = {"mean_kg_per_kwh": _mean(reading, "kg_per_kwh")}
    else:
        names = [table.header[column] for column in value_columns(table, find_time_columns(table))]
        names = [name for name in names if power_unit(name)] or names
        column = zone or next(iter(names), None)
        reading = series_of(table, SeriesSettings.model_validate(shared | {"column": column, "unit": unit}), site)
        figures = {"mean_kw": _mean(reading, "power_kw"), "column": column}
        figures |= {"other_columns": [name for name in names if name != column]}
    return _description(kind, reading, np.isnan(reading.table.to_numpy()[:, 0]), figures)


def _kind(table: Table) -> str:
    times = find_time_columns(table)
    columns = value_columns(table, times)
    names = [table.header[column] for column in columns]
    if times is None:
        return "power"
    if find_quantity(table, columns, "ghi_w_m2"):
        return "weather"
    if any(names_co2(name) for name in names) and not any("price" in name.lower() for name in names):
        return "co2"
    if any(names_a_price(name) for name in names):
        return "prices"
    if any(power_unit(name) for name in names):
        return "power"
    return "weather" if find_quantity(table, columns, "temperature_c") else "prices"


def _mean(reading: Reading, column: str) -> float | None:
    values = reading.table[column].to_numpy()
    return None if np.isnan(values).all() else float(np.nanmean(values))


def _description(kind: str, reading: Reading, missing: np.ndarray, figures: dict[str, Any]) -> dict[str, Any]:
    times_ns, dated = nanoseconds(reading.table.index), reading.layout != ALPG
    gaps = find_gaps(missing)
    return {
        "kind": kind,
        "layout": reading.layout,
        "intervals": len(times_ns),
        "start": iso(utc(times_ns[0])) if dated else None,
        "last_start": iso(utc(times_ns[-1])) if dated else None,
        "step_minutes": reading.step_minutes,
        "missing": int(missing.sum()),
        **figures,
        "gaps": [{"start": iso(utc(times_ns[first])), "intervals": stop - first} for first, stop in gaps[:_LISTED]],
        "doubled": [iso(utc(time_ns)) for time_ns in times_ns[reading.doubled][:_LISTED]],
        "notes": list(reading.notes),
        "assumptions": list(reading.assumptions),
    }
