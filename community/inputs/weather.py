"""Reading weather files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from ...agents.settings import Site
from .labels import need_time_columns, without_remarks
from .layouts import EPW, KNMI, NSRDB, OPEN_METEO, PVGIS, Layout, find_layout
from .names import bare, fold, listing, matching, squash
from .numbers import read_numbers, readings_of
from .opening import open_table
from .readings import WeatherReading
from .selection import is_filled, value_columns
from .settings import WeatherSettings
from .table import Table
from .timeline import find_timeline

# For each quantity: names from the surest to the loosest, and the words that rule a name out.
_NAMES = {
    "temperature_c": (
        (
            r"^t2m|temperature2m|2mtemp|air.?temp|temp.*air|drybulb|outdoor|outside|ambient|lufttemp|^tttu$",
            r"temp|^t[ac]?$|^tair|^tamb|^tout",
        ),
        r"dew|soil|wet|apparent|feel|module|panel|cell|indoor|inside|room|(?<!\d)min|max|ground|sea|water|surface|supply|return|tank",
    ),
    "ghi_w_m2": (
        (
            r"^ghi|ghi$|glob.*hor|hor.*glob|^shortwaveradiation(wm2)?$|^allskysfcswdwn|^swgdn|^ssrd|^gh(wm2)?$",
            r"glob|shortwave|calkowite",
            r"irradia|radiation|straling|strahlung|promieniowanie|^solar(wm2)?$",
        ),
        r"clear|clrsky|tilt|poa|inclin|plane|gti|direct|direkt|diffus|dni|dhi|beam|normal|^net|terrestrial|toa|uv|illum"
        r"|longwave|thermal|infrared|reflect|upw|(?<!\d)min|max",
    ),
    "wind_m_s": (
        (
            r"windspeed10m|^ws10m",
            r"wind.*(speed|snelheid|geschw)|vindhast|predkoscwiatru|^wspd|^ws(ms)?$|^wind(ms|kmh)?$",
        ),
        r"gust|max|(?<!\d)min|dir|[1-9]\d0m|[2-9]0m",
    ),
}
_ABOUT = re.compile(r"flag|quality|source|uncert|std|units$")
_KNMI = {"temperature_c": (("t",), "0.1C"), "ghi_w_m2": (("q",), "J/cm2"), "wind_m_s": (("fh", "ff"), "0.1m/s")}
_UNITS = {
    "temperature_c": {
        "0.1C": r"0[.,]1 ?(°|deg)",
        "F": r"° ?f|deg.?f|fahrenheit|[(\[_ ]f[)\]]?$",
        "K": r"kelvin|[(\[_ ]k[)\]]?$",
        "C": r"° ?c|deg.?c|celsius|[(\[_ ].{0,2}c[)\]]?$",
    },
    "ghi_w_m2": {
        f"{amount}/{area}2": rf"(?<![a-z]){amount.lower().replace('h', '.?hr?')}[ _/.·*]{{0,3}}(per.)?{area}"
        for amount, area in (*((amount, "m") for amount in ("kWh", "Wh", "kW", "W", "MJ", "kJ", "J")), ("J", "cm"))
    },
    "wind_m_s": {
        "km/h": r"km.?h|kph",
        "kn": r"(?<![a-z])(kn|kts?|knots?)(?![a-z])",
        "mph": r"mp.?h",
        "m/s": r"m.?s\W*$",
    },
}
_PLAIN_UNITS = {"temperature_c": "C", "ghi_w_m2": "W/m2", "wind_m_s": "m/s"}
_FACTORS = {"0.1C": 0.1, "F": 1 / 1.8, "kW/m2": 1000, "0.1m/s": 0.1, "km/h": 1 / 3.6, "kn": 0.514444, "mph": 0.44704}
_WH_M2 = {"Wh/m2": 1, "kWh/m2": 1000, "J/cm2": 1 / 0.36, "J/m2": 1 / 3600, "kJ/m2": 1 / 3.6, "MJ/m2": 1000 / 3.6}
_ZEROS = {"F": 32, "K": 273.15}
_POSSIBLE = {"temperature_c": (-90, 60), "ghi_w_m2": (-60, 2000), "wind_m_s": (0, 120)}
_NO_READING = (-9999, -9999.9, -999, -999.9, -99, -99.9, 9999, 9999.9)


def read_weather(path: str | Path, settings: WeatherSettings | None = None, site: Site | None = None) -> WeatherReading:
    """Return a file's weather as it gives it, in °C, W/m² and m/s, with gaps left as NaN."""
    return weather_of(open_table(path), settings or WeatherSettings(), site or Site())


def find_quantity(table: Table, columns: list[int], quantity: str) -> list[int]:
    """Return the columns whose names fit a quantity best."""
    if find_layout(table) is KNMI:
        return [column for column in [table.find(*_KNMI[quantity][0])] if column is not None]
    patterns, never = _NAMES[quantity]
    names = {column: squash(table.header[column]) for column in columns}
    names = {c: name for c, name in names.items() if not re.search(never, name) and not _ABOUT.search(name)}
    for pattern in patterns:
        found = [
            c for c, name in names.items() if re.search(pattern, name) or re.search(pattern, bare(table.header[c]))
        ]
        if found:
            return [column for column in found if is_filled(table, column)] or found
    return []


def weather_of(table: Table, settings: WeatherSettings, site: Site) -> WeatherReading:
    """Interpret a table as weather. It must have global horizontal irradiance."""
    layout, times = find_layout(table), need_time_columns(table)
    table = without_remarks(table, times)
    station = table.find("stn", "stationcode", "station", "stationid", "locationid")
    if station is not None and len(stations := sorted(set(table.cells[:, station]))) > 1:
        raise table.refusal(f"the file holds several stations ({listing(stations)}); keep the rows of one")
    numeric = value_columns(table, times)
    named = {"temperature_c": settings.temperature_column, "ghi_w_m2": settings.ghi_column, "wind_m_s": None}
    columns = {quantity: _column(table, numeric, quantity, name) for quantity, name in named.items()}
    columns["ghi_w_m2"] = columns["ghi_w_m2"] or _flat_plane(table, layout)
    if not columns["ghi_w_m2"]:
        raise table.refusal(
            f"no column holds global horizontal irradiance (the columns are {listing(table.header)}), and direct, "
            "diffuse or tilted irradiance cannot stand in for it; download it, or name it with weather.ghi_column"
        )

    raw = {}
    for quantity, parts in columns.items():
        values = [read_numbers(table, column, settings.decimal) for column in parts]
        total = np.sum(values, axis=0) if parts else np.full(len(table.lines), np.nan)
        # In tenths of a degree, -99 is a real reading.
        raw[quantity] = np.where(np.isin(total, _NO_READING) & ((total != -99) | (layout is not KNMI)), np.nan, total)
    has_value = ~np.isnan(raw["ghi_w_m2"]) | ~np.isnan(raw["temperature_c"])
    if np.isnan(raw["ghi_w_m2"]).all():
        raise table.refusal("it has no reading; give a station that measures irradiance", column=columns["ghi_w_m2"][0])
    timeline = find_timeline(table, times, layout, settings, site, has_value, weather=True)

    units = {"temperature_c": settings.temperature_unit, "ghi_w_m2": settings.ghi_unit, "wind_m_s": None}
    placed, doubled = {}, np.zeros(len(timeline.index), dtype=bool)
    for quantity, values in raw.items():
        if parts := columns[quantity]:
            unit = units[quantity] or _unit(table, parts[0], quantity, values, layout)
            values = _convert(table, parts[0], quantity, values, unit, timeline.length_h)
        placed[quantity], twice = timeline.place(values)
        doubled |= twice
    return WeatherReading(
        table=pd.DataFrame(placed, index=timeline.index),
        step_minutes=timeline.step_minutes,
        source=table.source,
        layout=layout.name,
        doubled=doubled,
        notes=tuple(table.notes),
        assumptions=tuple(table.assumptions),
        coordinates_deg=_coordinates(table),
        typical_year=timeline.typical_year,
        read_at={} if settings.label else _read_at(table, layout, columns["ghi_w_m2"][0]),
        clock_assumed=timeline.clock_assumed,
    )


def _column(table: Table, numeric: list[int], quantity: str, name: str | None) -> list[int]:
    option = f"weather.{quantity.split('_')[0]}_column"
    if name is not None:
        names = matching(name, [table.header[column] for column in numeric])
        if len(names) != 1:
            choices = listing(table.header[column] for column in numeric)
            raise table.refusal(f"{name!r} names no single column; set {option} to one of: {choices}")
        return [table.header.index(names[0])]
    found = find_quantity(table, numeric, quantity)
    if len(found) > 1 and quantity != "wind_m_s":
        raise table.refusal(f"several columns fit; set {option} to one of: {listing(table.header[c] for c in found)}")
    if found and quantity == "ghi_w_m2":
        name = table.header[found[0]]
        if find_layout(table) is not KNMI and not re.search("glob|ghi|gh|sw|shortwave|ssrd|calk", squash(name)):
            table.assume(f"{name!r} is taken as global horizontal irradiance")
    return found[:1]


def _flat_plane(table: Table, layout: Layout) -> list[int]:
    """PVGIS gives irradiance on a plane, whole or in parts; at a slope of zero that is the horizontal."""
    if layout is not PVGIS or not re.fullmatch(r"0([.,]0*)?( deg.*)?", table.facts.get("slope", "")):
        return []
    names = [squash(name) for name in table.header]
    parts = ["gi"] if "gi" in names else ["gbi", "gdi", "gri"]
    return [names.index(part) for part in parts] if set(parts) <= set(names) else []


def _unit(table: Table, column: int, quantity: str, values: Floats, layout: Layout) -> str:
    if layout is KNMI:
        if (values % 1 > 0).any():
            cause = "KNMI gives whole numbers, so this column was converted; name it with its unit"
            raise table.refusal(cause, np.argmax(values % 1 > 0), column)
        return _KNMI[quantity][1]
    name = table.header[column]
    fact = table.facts.get(table.keys[column] + "units")
    text = fold(f"{name} ({fact})" if fact else name)
    if unit := next((unit for unit, pattern in _UNITS[quantity].items() if re.search(pattern, text)), None):
        return unit
    unit = _PLAIN_UNITS[quantity]
    known = values[~np.isnan(values)]
    if quantity == "temperature_c" and len(known) and np.median(known) > 200:
        unit = "K"
    if quantity == "wind_m_s" and layout is OPEN_METEO:
        unit = "km/h"
    if quantity == "ghi_w_m2" and len(known) >= 24 and 0 < known.max() < 5 and known.min() >= 0:
        cause = f"values up to {known.max():g} are too small for W/m²; set weather.ghi_unit"
        raise table.refusal(cause, column=column)
    if layout not in (PVGIS, NSRDB):
        table.assume(f"{name!r} names no unit, and is taken as {unit}")
    return unit


def _convert(table: Table, column: int, quantity: str, values: Floats, unit: str, length_h: Floats) -> Floats:
    factor = _WH_M2[unit] / length_h if unit in _WH_M2 else _FACTORS.get(unit, 1)
    converted = (values - _ZEROS.get(unit, 0)) * factor
    lowest, highest = _POSSIBLE[quantity]
    if (wild := (converted < lowest) | (converted > highest)).any():
        row = np.argmax(wild)
        cause = f"{values[row]:g} {unit} is not possible; blank the cell, or state the right unit in the column's name"
        raise table.refusal(cause, row, column)
    table.notes.append(f"{quantity} from {table.header[column]!r}, in {unit}")
    return converted


def _fact(table: Table, *keys: str) -> float:
    text = next((table.facts[key] for key in keys if key in table.facts), "")
    return min(readings_of(text).values(), key=abs, default=np.nan)


def _coordinates(table: Table) -> tuple[float, float] | None:
    latitude, longitude = _fact(table, "latitude", "lat"), _fact(table, "longitude", "lon")
    return (latitude, longitude) if abs(latitude) <= 90 and abs(longitude) <= 180 else None


def _read_at(table: Table, layout: Layout, ghi_column: int) -> dict[str, float]:
    if layout is PVGIS:
        late_h = float(np.clip(np.nan_to_num(_fact(table, "irradiancetimeoffset")), 0, 1))
        return {"temperature_c": 0.0, "wind_m_s": 0.0, "ghi_w_m2": late_h}
    if layout is NSRDB:
        return dict.fromkeys(_NAMES, 0.0)
    if layout is OPEN_METEO and "instant" in squash(table.header[ghi_column]):
        return dict.fromkeys(_NAMES, 1.0)
    if layout in (OPEN_METEO, EPW):
        return {"temperature_c": 1.0, "wind_m_s": 1.0}
    return {"temperature_c": 1.0} if layout is KNMI else {}
