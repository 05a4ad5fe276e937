"""Placing a table's rows on one regular UTC grid."""

from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats, Ints
from ...agents.settings import Site
from .clocks import ignores_autumn, stated_clock, to_utc
from .gaps import find_gaps
from .labels import Labels, TimeColumns, read_labels
from .layouts import EPW, PVGIS, Layout
from .names import squash
from .resampling import calendar, regular_index
from .settings import FileSettings
from .stamps import DAY_S, day_seconds
from .table import Table
from .zones import find_timezone

MAX_INTERVALS = 12_000_000
_LONGER_ROWS = 12
"""So many rows in a row at a longer step are a change of resolution; fewer are gaps."""


@dataclass(frozen=True)
class Timeline:
    """Which intervals of the grid each row of a table covers."""

    index: pd.DatetimeIndex
    step_minutes: int
    rows: Ints
    """A row of the table for each pair of row and interval."""
    slots: Ints
    """An interval of the grid for each such pair."""
    length_h: Floats
    """The length of each row of the table."""
    several_a_minute: bool
    typical_year: bool
    clock_assumed: bool

    def place(self, values: Floats) -> tuple[Floats, Bools]:
        """Return the mean value of each interval, and which intervals have more than one."""
        values = values[self.rows]
        slots, values = self.slots[~np.isnan(values)], values[~np.isnan(values)]
        counts = np.bincount(slots, minlength=len(self.index))
        means = np.bincount(slots, values, len(self.index)) / np.where(counts > 0, counts, np.nan)
        return means, (counts > 1) & (not self.several_a_minute)


def find_timeline(
    table: Table,
    columns: TimeColumns,
    layout: Layout,
    settings: FileSettings,
    site: Site,
    has_value: Bools,
    *,
    weather: bool = False,
) -> Timeline:
    """Read the times, settle their clock and whether they begin or end intervals, and find the step."""
    labels = read_labels(table, columns, layout, settings)
    labels, typical_year = _one_typical_year(labels, table, layout) if weather else (labels, False)
    label = "start" if np.isfinite(labels.length_s).any() else settings.label or labels.label or layout.label
    if label is None:
        table.assume("each time is taken as the start of its interval")
    at_end = label == "end"
    utc_s, clock_assumed = _utc_seconds(table, columns, labels, layout, settings, site, at_end, has_value, weather)
    used = " and ".join(repr(table.header[c]) for c in (*columns.date, columns.hour, columns.minute) if c is not None)
    table.notes.append(f"times from {used}, as the {label or 'start'} of each interval")

    rows = np.flatnonzero(~np.isnan(utc_s))
    distinct_s = np.unique(utc_s[rows])
    several_a_minute = len(distinct_s) > 2 and bool(np.median(np.diff(distinct_s)) < 45)
    # Ends are starts in a mirror, so one way of finding lengths serves both.
    minutes = (-utc_s[rows] if at_end else utc_s[rows]) / 60
    minutes = (np.floor(minutes) if several_a_minute else np.round(minutes)).astype(np.int64)
    lengths = _lengths(table, rows, minutes, np.ceil(labels.length_s[rows] / 60 - 0.2))
    starts = -minutes - lengths if at_end else minutes
    first = int(starts.min())
    step = int(np.gcd.reduce(np.append(lengths, starts - first)))
    count = (int((starts + lengths).max()) - first) // step
    if max(count, lengths.sum() // step) > MAX_INTERVALS:
        cause = f"the times span more than {MAX_INTERVALS:,} steps of {step} min; mend a wrong year, or cut the file"
        raise table.refusal(cause, rows[np.argmax(np.abs(starts - np.median(starts)))])
    if len(kinds := np.unique(lengths)) > 1:
        table.notes.append(f"intervals of {' and '.join(map(str, kinds))} min are put on one grid of {step} min")

    spans = lengths // step
    within = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
    length_h = np.full(len(utc_s), step / 60)
    length_h[rows] = np.median(np.diff(distinct_s)) / 3600 if several_a_minute else lengths / 60
    index = regular_index(first * 60 * 10**9, count, step * 60 * 10**9)
    slots = np.repeat((starts - first) // step, spans) + within
    return Timeline(index, step, np.repeat(rows, spans), slots, length_h, several_a_minute, typical_year, clock_assumed)


def _utc_seconds(
    table: Table,
    columns: TimeColumns,
    labels: Labels,
    layout: Layout,
    settings: FileSettings,
    site: Site,
    at_end: bool,
    has_value: Bools,
    weather: bool,
) -> tuple[Floats, bool]:
    """Return the labels in UTC, and whether their clock had to be assumed."""
    if np.isfinite(labels.offset_s).all():
        table.notes.append("every time carries its offset from UTC")
        return to_utc(labels, UTC, at_end, has_value), False
    stated = find_timezone(settings.timezone) if settings.timezone else stated_clock(table, columns, layout)
    zone = stated or find_timezone(site.timezone) or UTC
    utc_s = to_utc(labels, zone, at_end, has_value)
    misfits = np.isnan(utc_s) & has_value
    if stated is None:
        misfits |= ignores_autumn(labels, zone)
    if misfits.any() and weather and stated is None:
        # Unlike prices, weather can be checked against the sun afterwards.
        table.assume("the times name no clock and ignore summer time, so they are taken as UTC")
        return to_utc(labels, UTC, at_end, has_value), True
    if misfits.any() or np.isnan(utc_s).all():
        row, column = np.argmax(misfits), columns.date[0]
        text = " ".join(table.cells[row, c] for c in (*columns.date, columns.hour) if c is not None)
        raise table.refusal(
            f"the times do not follow the clock change of {zone} at {text!r}; name their clock in the column's "
            'name, as in "time (UTC)", or set timezone = "UTC", "UTC+1" or the like for this file',
            row,
            column,
        )
    if stated is None:
        table.assume(f"the times name no clock, and are taken as local time in {zone}")
    else:
        table.notes.append(f"the clock is {zone}")
    return utc_s, stated is None


def _lengths(table: Table, rows: Ints, minutes: Ints, stated: Floats) -> Ints:
    """Return how many minutes each row lasts: as stated, or else from the spacing of the rows."""
    # On the wall clock, a range that spans a clock change is an hour too long or too short.
    rare = np.isin(stated, [value for value in (0, 120) if (stated == value).mean() < 0.1])
    stated = np.where(rare | (stated < 0) | (stated % 60 > 0), (stated - 1) % 60 + 1, stated)
    if np.isin(stated, [n for n in range(1, 61) if 60 % n == 0]).all():
        return stated.astype(np.int64)

    times, firsts, inverse = np.unique(minutes, return_index=True, return_inverse=True)
    if len(times) < 2:
        raise table.refusal("there is only one time; give a series of them")
    gaps = np.diff(times)
    sizes, counts = np.unique(gaps, return_counts=True)
    step = int(sizes[(counts >= 3) | (counts == counts.max())].min())
    if 60 % step:
        raise table.refusal(
            f"the rows are {step} min apart; give a value for every hour, or for equal parts of an hour"
        )
    phases = times % step
    if (off_grid := phases != np.bincount(phases).argmax()).any():
        cause = f"this time is not on the grid of {step} min that the other rows follow; mend or remove the row"
        raise table.refusal(cause, int(rows[firsts][off_grid][0]))

    lengths = np.full(len(times), step)
    for longer in (size for size in sizes.tolist() if step < size <= 60 and 60 % size == 0 and size >= 15):
        for first, stop in find_gaps(gaps % longer == 0):
            found = (gaps[first:stop] == longer).sum()
            if found >= _LONGER_ROWS or (found >= 2 and (first == 0 or stop == len(gaps))):
                lengths[first : stop + (stop == len(gaps))] = longer
    return lengths[inverse]


def _one_typical_year(labels: Labels, table: Table, layout: Layout) -> tuple[Labels, bool]:
    """Place months that were drawn from different years in the year of the first month."""
    years, month, day = calendar(labels.day_s.astype(np.int64) * 10**9)
    days = len(np.unique(labels.day_s))
    declared = layout is EPW or (layout is PVGIS and "gh" in map(squash, table.header))
    pieced = days in (365, 366) and np.ptp(labels.day_s) > 367 * DAY_S
    if not (declared or pieced) or len(np.unique(month * 32 + day)) < days:
        return labels, False
    year = years[np.argmin(month * 32 + day)]
    like = 2000 if ((month == 2) & (day == 29)).any() else 2001
    since_s = day_seconds(np.full(len(day), like), month, day) - np.datetime64(f"{like}-01-01", "s").astype(np.int64)
    table.notes.append(f"a typical year, placed in {year}")
    return replace(labels, day_s=since_s + np.datetime64(f"{year}-01-01", "s").astype(np.int64)), True
