"""Reading series of power and of CO2 intensity."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from ...agents.settings import Site
from .labels import TimeColumns, find_time_columns, need_time_columns, without_remarks
from .layouts import PLAIN
from .names import fold, listing, matching, squash
from .numbers import read_numbers
from .readings import Reading
from .resampling import MINUTE_NS, regular_index
from .selection import best, choose_rows, is_filled, several, value_columns
from .settings import Co2Settings, SeriesSettings
from .table import Table
from .timeline import Timeline, find_timeline

ALPG = "ALPG"
_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
_POWER_UNIT = re.compile(r"(?<![a-z/])([km]?wh?)(?![a-z0-9/]|.m2)")
_CO2 = re.compile(r"co2|carbon|emission|intensity")
_CO2_UNIT = re.compile(r"(?<![a-z])(kg|g|t)[ _]?(?:co2\w{0,3}?)?[ _]?(?:/|per|_)[ _]?([km]wh)")
_KG_PER_KWH = {"g/kwh": 1e-3, "kg/kwh": 1.0, "kg/mwh": 1e-3, "t/mwh": 1.0}


def power_unit(name: str) -> str | None:
    """Return the unit of power or energy that a column's name states."""
    found = _POWER_UNIT.findall(fold(re.sub(r"(?<=[a-z]{2})(?=[kKM]W)", " ", name)))
    return found[-1] if found else None


def names_co2(name: str) -> bool:
    """Tell whether a column's name says that it holds CO2 intensities."""
    return bool(_CO2.search(squash(name)))


def series_of(table: Table, settings: SeriesSettings, site: Site) -> Reading:
    """Interpret a table as the column `power_kw`. Without times and header it is ALPG output, dated from 1970."""
    times = find_time_columns(table)
    if times is None and table.header[0] != "column 1":
        need_time_columns(table)
    wanted = settings.column
    if times is not None:
        choice = choose_rows(
            without_remarks(table, times), times, wanted if isinstance(wanted, str) else None, "column"
        )
        table, wanted = choice.table, None if choice.matched else wanted
    column = _column(table, times, wanted, "column", lambda name: power_unit(name) is not None)
    values = read_numbers(table, column, settings.decimal)
    unit = (settings.unit or power_unit(table.header[column]) or ("w" if times is None else "")).lower()
    if not unit:
        raise table.refusal('the unit is not stated; set unit to "W", "kW", "Wh" or "kWh"', column=column)
    if settings.cumulative and not unit.endswith("h"):
        raise table.refusal('a meter\'s register counts energy; set unit to "Wh" or "kWh"', column=column)
    table.notes.append(f"power from {table.header[column]!r}, in {unit.replace('w', 'W').replace('m', 'M')}")
    values = values * _KW[unit.removesuffix("h")] * settings.scale

    if times is None:
        table.assume("the file has no times, and is taken as ALPG output: a row a minute")
        rows = np.arange(len(values))
        index = regular_index(0, len(values), MINUTE_NS)
        timeline = Timeline(index, 1, rows, rows, np.full(len(values), 1 / 60), False, False, False)
    else:
        # A register is read at an instant, whatever the file calls it.
        timing = settings.model_copy(update={"label": "start"}) if settings.cumulative else settings
        timeline = find_timeline(table, times, PLAIN, timing, site, ~np.isnan(values))
    if settings.cumulative:
        power_kw, doubled = _from_register(table, column, values / (settings.scale or 1), timeline)
        power_kw = power_kw * settings.scale
    else:
        if (
            unit.endswith("h")
            and len(values) > 48
            and (np.diff(known := timeline.place(values)[0]) >= 0).all()
            and known[0] < known[-1]
        ):
            raise table.refusal("the values only rise, like a meter's register; set cumulative = true", column=column)
        power_kw, doubled = timeline.place(values / timeline.length_h if unit.endswith("h") else values)
    return _reading(table, timeline, "power_kw", power_kw, doubled, PLAIN.name if times else ALPG)


def _from_register(table: Table, column: int, kwh: Floats, timeline: Timeline) -> tuple[Floats, np.ndarray]:
    """Energy that was counted over a gap in the readings is spread evenly over it."""
    firsts = np.unique(timeline.rows, return_index=True)[1]
    at_start = np.full(len(timeline.index), np.nan)
    at_start[timeline.slots[firsts]] = kwh[timeline.rows[firsts]]
    register = pd.Series(at_start).interpolate(limit_area="inside").to_numpy()
    used_kwh = np.append(np.diff(register), np.nan)
    if (used_kwh < 0).any():
        row = timeline.rows[np.argmin(np.abs(timeline.slots - np.argmax(used_kwh < 0) - 1))]
        raise table.refusal("the register falls here; cut the file where the meter was changed", row, column)
    if np.isnan(at_start).any():
        table.assume("energy that was counted between distant readings is spread evenly")
    return used_kwh * 60 / timeline.step_minutes, timeline.place(kwh)[1]


def co2_of(table: Table, settings: Co2Settings, site: Site) -> Reading:
    """Interpret a table as CO2 intensity, in the column `kg_per_kwh`."""
    times = need_time_columns(table)
    choice = choose_rows(without_remarks(table, times), times, settings.column, "co2.column")
    table = choice.table
    column = _column(table, times, None if choice.matched else settings.column, "co2.column", names_co2)
    values = read_numbers(table, column, settings.decimal)
    timeline = find_timeline(table, times, PLAIN, settings, site, ~np.isnan(values))
    stated = _CO2_UNIT.search(fold(settings.unit or table.header[column]))
    unit = f"{stated[1]}/{stated[2]}" if stated else None
    if unit not in _KG_PER_KWH:
        unit = "g/kwh" if np.nanmax(values) > 2 else "kg/kwh"
        table.assume(f"the file names no unit; by their size, intensities are taken as {unit[:-3]}kWh")
    values = values * _KG_PER_KWH[unit]
    if (wild := (values < 0) | (values > 2)).any():
        raise table.refusal(
            f"no grid emits {values[wild][0]:g} kg/kWh; mend it, or set co2.unit", np.argmax(wild), column
        )
    table.notes.append(f"intensity from {table.header[column]!r}")
    return _reading(table, timeline, "kg_per_kwh", *timeline.place(values), PLAIN.name)


def _column(
    table: Table, times: TimeColumns | None, wanted: str | int | None, option: str, fits: Callable[[str], bool]
) -> int:
    numeric = value_columns(table, times)
    names = [table.header[column] for column in numeric]
    if not names:
        raise table.refusal(f"no column holds numbers (the columns are {listing(table.header)}); add the values")
    if isinstance(wanted, int):
        found = names[wanted - 1 : wanted] if wanted > 0 else []
    elif wanted is not None:
        found = matching(wanted, names) or (matching(f"column {wanted}", names) if times is None else [])
    else:
        found = best(names, lambda name: not fits(name))
    if len(found) != 1 or names.count(found[0]) > 1:
        raise several(table, names, None if wanted is None else str(wanted), option)
    column = numeric[names.index(found[0])]
    if not is_filled(table, column):
        raise table.refusal(f"it holds no value; choose another with {option}", column=column)
    return column


def _reading(table: Table, timeline: Timeline, name: str, values: Floats, doubled: np.ndarray, layout: str) -> Reading:
    if np.isnan(values).all():
        raise table.refusal("there is no value with a valid time; give a longer series")
    return Reading(
        table=pd.DataFrame({name: values}, index=timeline.index),
        step_minutes=timeline.step_minutes,
        source=table.source,
        layout=layout,
        doubled=doubled,
        notes=tuple(table.notes),
        assumptions=tuple(table.assumptions),
    )
