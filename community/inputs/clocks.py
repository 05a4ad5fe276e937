"""From times on a file's own clock to UTC, through both clock changes."""

import re
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats
from .labels import Labels, TimeColumns
from .layouts import Layout
from .names import squash
from .numbers import readings_of
from .stamps import DAY_S
from .table import Table
from .zones import find_timezone

_WEEK_S = 7 * DAY_S
_NAMED = re.compile(
    r"(?:africa|america|asia|atlantic|australia|europe|pacific)/[a-z_]+|(?:utc|gmt) ?[+-] ?\d\d?(?::?\d\d)?"
    r"|utc|gmt|cet(?![a-z])|(?<![a-z])(?:mez|eet|wet)(?![a-z])"
)
_TITLE = re.compile(
    r"(?:time ?zone|times? (?:are |is )?in|timestamps? (?:are )?in|hours (?:are )?in"
    r"|all times|(?<![a-z])in(?= utc))\W{0,5}(.{2,40})"
)


def stated_clock(table: Table, columns: TimeColumns, layout: Layout) -> tzinfo | None:
    """Return the clock that the time column's name, the file's other text, or its publisher gives."""
    names = " ".join(table.header[c] for c in (columns.hour, columns.date[0]) if c is not None).lower()
    if zone := _named(names):
        return zone
    if squash(names) in ("hourdk", "timedk"):
        return find_timezone("Europe/Copenhagen")
    for key, unit_s in (("utcoffsetseconds", 1), ("timezone", 3600)):
        offset = next(iter(readings_of(table.facts.get(key, "")).values()), None)
        if offset is not None and abs(offset * unit_s) <= 14 * 3600:
            return timezone(timedelta(minutes=round(offset * unit_s / 60)))
    texts = [table.facts.get("timezone", ""), *_TITLE.findall(table.title.lower())]
    if (column := table.find("timezone", "tz")) is not None:
        texts = table.sample(column, 1) + texts
    return next(filter(None, (_named(text.lower()) for text in [*texts, layout.timezone or ""])), None)


def _named(text: str) -> tzinfo | None:
    return next(filter(None, map(find_timezone, _NAMED.findall(text))), None)


def to_utc(labels: Labels, zone: tzinfo, at_end: bool, has_value: Bools) -> Floats:
    """Return each label in UTC seconds, or NaN for a time that the clock skipped.

    Around a clock change, files differ: a label may be the true time of an instant, the start of its interval plus one
    step, or a count of hours since midnight. The reading that leaves the fewest faults is taken.
    """
    wall_s = labels.day_s + labels.clock_s
    stated = ~np.isnan(labels.offset_s)
    if stated.all():
        return wall_s - labels.offset_s
    readings = [_localize(wall_s, zone)]
    if at_end:
        readings.append(_localize(wall_s - 1, zone) + 1)
    if labels.counted:
        readings.append(_localize(labels.day_s, zone, repeats=False) + labels.clock_s)
    best = min(readings, key=lambda utc_s: _faults(utc_s[has_value]))
    return np.where(stated, wall_s - labels.offset_s, best)


def ignores_autumn(labels: Labels, zone: tzinfo) -> Bools:
    """Tell which rows lie in an hour that the clock repeats, if the file has that hour only once."""
    wall_s = labels.day_s + labels.clock_s
    twice = np.abs(_on_clock(wall_s, zone, True) - _on_clock(wall_s, zone, False)) > 0
    if labels.counted and labels.clock_s.max() > 24 * 3600:
        return np.zeros(len(wall_s), dtype=bool)
    return twice & (len(np.unique(wall_s)) == len(wall_s)) & (wall_s + 3600 < wall_s.max())


def _faults(utc_s: Floats) -> int:
    steps_s = np.diff(np.sort(utc_s[~np.isnan(utc_s)]))
    usual_s = np.median(steps_s) if len(steps_s) else 0
    return 3 * int(np.isnan(utc_s).sum()) + int((steps_s != usual_s).sum())


def _localize(wall_s: Floats, zone: tzinfo, *, repeats: bool = True) -> Floats:
    """Of two rows with the same time in the repeated hour, the earlier in the file's order is summer time."""
    summer, winter = _on_clock(wall_s, zone, True), _on_clock(wall_s, zone, False)
    rows = np.flatnonzero(np.abs(summer - winter) > 0)
    if repeats and len(rows):
        steps_s = np.diff(wall_s)
        rows = rows[::-1] if (steps_s < 0).sum() > (steps_s > 0).sum() else rows
        second = rows[pd.Series(rows).groupby(wall_s[rows]).cumcount().to_numpy() % 2 == 1]
        summer[second] = winter[second]
    return summer


def _on_clock(wall_s: Floats, zone: tzinfo, summer: bool) -> Floats:
    """Looking up an offset is slow, so it is done row by row only in the weeks in which it changes."""
    weeks, week_of = np.unique(wall_s // _WEEK_S * _WEEK_S, return_inverse=True)
    before_s, after_s = (edge - _look_up(edge, zone, summer) for edge in (weeks - DAY_S, weeks + _WEEK_S + DAY_S))
    utc_s, changing = wall_s - before_s[week_of], (before_s != after_s)[week_of]
    utc_s[changing] = _look_up(wall_s[changing], zone, summer)
    return utc_s


def _look_up(wall_s: Floats, zone: tzinfo, summer: bool) -> Floats:
    wall = pd.DatetimeIndex(np.round(wall_s).astype(np.int64).astype("M8[s]"))
    times = wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").tz_convert(UTC)
    return np.where(times.isna(), np.nan, times.tz_localize(None).to_numpy().astype("M8[s]").astype(np.int64))
