"""A table from an EnergyPlus weather file."""

from io import StringIO

import numpy as np

from ...agents.errors import InputError
from .names import squash
from .numbers import read_numbers, readings_of
from .readings import Source
from .table import Rows, Table, as_cells

_FIELDS = 35
_USED = {0: "year", 1: "month", 2: "day", 3: "hour", 6: "dry bulb", 13: "global horizontal", 21: "wind speed"}
_MISSING = {"temp_air": 99.9, "ghi": 9999, "wind_speed": 999}


def find_location(rows: Rows) -> list[str] | None:
    """Return the LOCATION line, if these are the rows of an EPW file."""
    return next((cells for _, cells in rows[:10] if squash(cells[0]) == "location" and _is_epw(rows)), None)


def _is_epw(rows: Rows) -> bool:
    return any(squash(cells[0]) in ("dataperiods", "designconditions") for _, cells in rows[:20])


def table_of_epw(rows: Rows, location: list[str], name: str, source: Source) -> Table:
    """Read with pvlib, after undoing what a spreadsheet may have done to separators and decimal marks."""
    from pvlib.iotools import read_epw

    body = [row for row in rows if row[1][0].isdigit()]
    place = [next(iter(readings_of(cell).values()), np.nan) for cell in location[-4:]]
    if not body or len(location) < 10 or not (np.abs(place) <= (90, 180, 14, 1e4)).all():
        raise InputError(f"{name}: the EPW file lacks its hours, or the place and time zone in its LOCATION line")
    header = [_USED.get(at, "") for at in range(_FIELDS)]
    cells = as_cells(name, [row[:_FIELDS] for _, row in body], _FIELDS)
    raw = Table(name, source, header, cells, np.array([line for line, _ in body]))
    values = np.zeros(cells.shape)
    for column in _USED:
        values[:, column] = read_numbers(raw, column)

    clean = StringIO()
    clean.write(f"LOCATION,,,,,,{','.join(map(str, place))}\n" + "-\n" * 7)
    np.savetxt(clean, values, fmt="%.10g", delimiter=",")
    clean.seek(0)
    try:
        hours, about = read_epw(clean)
    except (ValueError, OverflowError, TypeError):
        raise raw.refusal("a row has no valid year, month, day and hour (1 to 24); mend it") from None
    if hours.index.has_duplicates:
        cause = "the hour appears twice; give an EPW file with one row an hour"
        raise raw.refusal(cause, np.argmax(hours.index.duplicated()))
    columns = [hours.tz_localize(None).index.to_numpy().astype("M8[s]").astype(str)]
    columns += [hours[key].where(hours[key] < code).to_numpy().astype(str) for key, code in _MISSING.items()]
    return Table(
        name,
        source,
        ["EPW hour start", "dry bulb temperature (°C)", "global horizontal radiation (Wh/m²)", "wind speed (m/s)"],
        np.column_stack(columns).astype(object),
        raw.lines,
        facts={key: str(about[key]) for key in ("latitude", "longitude")} | {"timezone": str(about["TZ"])},
    )
