"""Finding the columns that tell the time, and reading them as times on the file's own clock."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...agents.arrays import Floats
from .layouts import Layout
from .names import fold, listing, squash, words
from .numbers import is_blank, is_numeric, read_numbers, readings_of
from .settings import FileSettings
from .stamps import DAY_S, Stamps, day_seconds, read_stamps
from .table import Table

_TIMELY = re.compile(
    r"time|dat[aeou]|yymm|tijd|zeit|czas|tid|unix|epoch|start|end$|utc|cet$|hourdk|^(ts|dt|t|from|until|column1)$"
)
_NOT_A_LABEL = re.compile(r"publi|updated|created|modified|issued|provided|sunrise|sunset|intraday|expir")
_END = re.compile(r"(end(ing|time|date)?|until|till|slut|koniec)(utc|local|cet|dk)?$|^end|^dtime|^udtczas(utc)?$")
_END_WORDS = {"to", "bis", "ende", "tot", "eind", "til", "do", "end", "ending", "stop", "until"}
_HOUR = re.compile(
    r"(hh?|hr|he|hours?|uur|stunde|godzina|godz|heure|hora|ora|time|period|periode|interval|quarter)"
    r"(ending|beginning|end|start|ofday|pomiaru|utc|cet|local)?"
)
_PARTS = (("year", "yyyy", "yr", "jaar", "jahr", "rok"), ("month", "mo", "mm", "maand", "monat", "miesiac"))
_DAYS = ("day", "dy", "dd", "dag", "tag", "dzien")
_EXCEL_1970 = 25_569


@dataclass(frozen=True)
class TimeColumns:
    """Where a table tells the time."""

    date: tuple[int, ...]
    """One column of dates or whole times, or the year, the month and the day."""
    hour: int | None
    minute: int | None
    end: int | None
    """The ends of the intervals, where `date` holds their starts."""
    all: set[int]
    """These, and every other column that holds times and so no values."""


@dataclass(frozen=True)
class Labels:
    """The time of each row, in seconds; NaN where a row does not give that part."""

    day_s: Floats
    clock_s: Floats
    offset_s: Floats
    length_s: Floats
    label: str | None
    """Whether the times begin or end their intervals, if the table shows it."""
    counted: bool = False
    """The times of day are numbers of hours or quarter-hours, which may count on through a clock change."""


def find_time_columns(table: Table) -> TimeColumns | None:
    """Prefer whole times to dates with hours, UTC to local time, and starts to ends."""
    whole: dict[int, bool] = {}
    dates, clocks = [], []
    for column, name in enumerate(table.header[:200]):
        sample = table.sample(column)
        stamps = _stamps(sample, name)
        if sample and stamps.dated.mean() > 0.5:
            if np.ptp(np.nan_to_num(stamps.clock_s)) > 0 or _has_several_clocks(table, column):
                whole[column] = bool(np.isfinite(stamps.offset_s).all()) or "utc" in squash(name)
            else:
                dates.append(column)
        elif sample and np.isfinite(stamps.clock_s).mean() > 0.5 and not is_numeric(table, column):
            clocks.append(column)
    parts = tuple(c for c in (*(table.find(*names) for names in _PARTS), table.find(*_DAYS)) if c is not None)
    hours = [c for c, key in enumerate(table.keys) if _HOUR.fullmatch(key) and c not in whole and c not in dates]
    minute = table.find("minute", "minutes", "minuut")
    every = {column for column in (*whole, *dates, *clocks, *hours, *parts, minute) if column is not None}

    usable = [column for column in whole if not _NOT_A_LABEL.search(squash(table.header[column]))]
    if usable:
        main = min(usable, key=lambda column: (not whole[column], _is_end(table.header[column])))
        ends = [c for c in usable if c != main and whole[c] == whole[main] and _is_end(table.header[c])]
        return TimeColumns((main,), None, None, ends[0] if ends and not _is_end(table.header[main]) else None, every)
    dates = [column for column in dates if not _NOT_A_LABEL.search(squash(table.header[column]))]
    date = (dates[0],) if dates else parts if len(parts) == 3 else ()
    if not date:
        return None
    clocks.sort(key=lambda column: ("utc" in squash(table.header[column]), _is_end(table.header[column])))
    return TimeColumns(date, next(iter(clocks + hours), None), minute, None, every)


def need_time_columns(table: Table) -> TimeColumns:
    """Return the columns that tell the time, or refuse the table."""
    if columns := find_time_columns(table):
        return columns
    raise table.refusal(
        f"no column holds dates and times (the columns are {listing(table.header)}); "
        "give each row a time such as 2024-01-31T23:00Z"
    )


def without_remarks(table: Table, columns: TimeColumns) -> Table:
    """Drop the rows that have words or nothing for a time, such as totals. In mid-table they must hold no digit."""
    cells = table.cells[:, columns.date[0]]
    timed = np.array([cell[:1].isdigit() for cell in cells], dtype=bool)
    timed[~timed] = read_stamps(cells[~timed]).dated
    if columns.hour is not None:
        timed |= (cells == "") & np.array([cell[:1].isdigit() for cell in table.cells[:, columns.hour]], dtype=bool)
    inside = np.maximum.accumulate(timed) & np.maximum.accumulate(timed[::-1])[::-1]
    for row in np.flatnonzero(inside & ~timed):
        text = cells[row] or "".join(table.cells[row])
        timed[row] = bool(re.search(r"\d", text))
    if not timed.any():
        raise table.refusal("no row has a time; give each row one such as 2024-01-31T23:00Z")
    if not timed.all():
        table.notes.append(
            f"{table.row_word}s without a time were skipped: {listing(map(str, table.lines[~timed]), 5)}"
        )
    return table.only(timed)


def read_labels(table: Table, columns: TimeColumns, layout: Layout, settings: FileSettings) -> Labels:
    """Return the time of every row, or refuse the first that has none."""
    main = columns.date[0]
    if len(columns.date) == 3:
        day_s = day_seconds(*(read_numbers(table, column) for column in columns.date))
        blank = np.full(len(day_s), np.nan)
        stamps = Stamps(day_s, day_s, blank, blank, blank)
    else:
        cells = table.cells[:, main]
        if columns.hour is not None:  # a date that is written once for all its hours
            cells = cells[np.maximum.accumulate(np.where(cells == "", 0, np.arange(len(cells))))]
        stamps = _stamps(cells.tolist(), table.header[main])
    _need_all(table, stamps.dated, main)
    swap = _month_first(table, stamps, main, layout, settings)
    day_s = stamps.swapped_day_s if swap else stamps.day_s
    _need_all(table, ~np.isnan(day_s), main)
    labels = Labels(day_s, np.nan_to_num(stamps.clock_s), stamps.offset_s, stamps.length_s, None)

    if columns.hour is not None:
        labels = _with_hours(table, columns, labels)
    elif columns.end is not None:
        ends = _stamps(table.cells[:, columns.end].tolist(), table.header[columns.end])
        end_s = (ends.swapped_day_s if swap else ends.day_s) + np.nan_to_num(ends.clock_s)
        length_s = end_s - day_s - labels.clock_s - np.nan_to_num(ends.offset_s - stamps.offset_s)
        labels = replace(labels, length_s=length_s)
    name = table.header[main if columns.hour is None else columns.hour]
    if np.isfinite(labels.length_s).any() or re.search("start|begin|from", squash(name)):
        return replace(labels, label="start")
    if _is_end(name) or ((labels.clock_s == DAY_S).any() and labels.clock_s.min() > 0):
        return replace(labels, label="end")
    return labels


def _with_hours(table: Table, columns: TimeColumns, labels: Labels) -> Labels:
    column = columns.hour
    assert column is not None
    cells = table.cells[:, column]
    numbers = [re.fullmatch(r"([0-9]{1,3})(?:[.,]0|[aAbB*])?", cell) for cell in cells]
    if all(numbers) and max(counts := [int(number[1]) for number in numbers if number]) <= 100:
        count = np.array(counts, dtype=float)
        if columns.minute is not None:
            clock_s = 3600 * count + 60 * read_numbers(table, columns.minute)
            _need_all(table, (clock_s >= 0) & (clock_s <= DAY_S), column)
            return replace(labels, clock_s=clock_s)
        unit_s = 3600 if count.max() <= 25 or table.keys[column][0] == "h" else 1800 if count.max() <= 50 else 900
        _need_all(table, count * unit_s <= DAY_S + 3600, column)
        label = "start" if count.min() == 0 else "end" if count.max() >= 23 and count.min() == 1 else None
        return replace(labels, clock_s=unit_s * count, label=label, counted=True)
    stamps = read_stamps([cell.zfill(4) if re.fullmatch("[0-9]{1,3}", cell) else cell for cell in cells])
    _need_all(table, np.isfinite(stamps.clock_s), column)
    return replace(labels, clock_s=stamps.clock_s, offset_s=stamps.offset_s, length_s=stamps.length_s)


def _stamps(cells: list[str], name: str) -> Stamps:
    """Read spelled times or, under a name that suggests them, Unix times and spreadsheet day numbers."""
    stamps = read_stamps(cells)
    if not cells or stamps.dated.mean() > 0.5 or not _TIMELY.search(squash(name) or "time"):
        return stamps
    numbers = np.array([next(iter(readings_of(cell).values()), np.nan) for cell in cells])
    middle, blank = np.median(np.nan_to_num(numbers)), np.full(len(cells), np.nan)
    if 19_000_000 < middle < 22_010_000:  # 20240131, after a spreadsheet formatted it as a number
        return read_stamps([f"{number:.0f}" for number in numbers])
    if 30_000 < middle < 70_000 and np.ptp(numbers[np.isfinite(numbers)]) < 20_000:
        seconds, offset_s = np.round((numbers - _EXCEL_1970) * 1440) * 60, blank
    elif scale := next((scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < middle / scale < 5e9), None):
        seconds, offset_s = numbers / scale, np.zeros(len(cells))
    else:
        return stamps
    seconds = np.where((seconds > 0) & (seconds < 7e9), seconds, np.nan)
    return Stamps(seconds - seconds % DAY_S, seconds - seconds % DAY_S, seconds % DAY_S, offset_s, blank)


def _has_several_clocks(table: Table, column: int) -> bool:
    """A sample may hit the same hour of each day, so look at neighbouring rows too."""
    cells = [cell for cell in dict.fromkeys(table.cells[:2000, column]) if not is_blank(cell)][:5]
    stamps = _stamps(cells, table.header[column])
    return bool((np.nan_to_num(stamps.clock_s) > 0).any() or (stamps.length_s < DAY_S).any())


def _is_end(name: str) -> bool:
    return bool(_END.search(squash(name)) or _END_WORDS & set(words(name))) and "oddo" not in squash(name)


def _need_all(table: Table, valid: np.ndarray, column: int) -> None:
    if not valid.all():
        row = np.argmin(valid)
        cause = f"{table.cells[row, column][:60]!r} is not a valid time here; write it like the other rows"
        raise table.refusal(cause, row, column)


def _month_first(table: Table, stamps: Stamps, column: int, layout: Layout, settings: FileSettings) -> bool:
    """Settle dates such as 01/02/2024: by a day above 12, by which order makes the days follow on, or by custom."""
    if np.array_equal(stamps.day_s, stamps.swapped_day_s):
        return False
    if settings.date_order:
        return settings.date_order == "month-first"
    invalid = [int(np.isnan(days).sum()) for days in (stamps.day_s, stamps.swapped_day_s)]
    if any(invalid):
        return invalid[1] < invalid[0]
    if hint := re.search(r"(mm\W?dd)|dd\W?mm", fold(table.header[column])):
        return bool(hint[1])
    following = [(np.diff(np.unique(days)) == DAY_S).sum() for days in (stamps.day_s, stamps.swapped_day_s)]
    if following[0] != following[1]:
        order = "month" if following[1] > following[0] else "day"
        table.notes.append(f"dates have the {order} first, as only then the days follow each other")
        return order == "month"
    row = np.argmax(stamps.day_s != stamps.swapped_day_s)
    if "/" in table.cells[row, column] and not layout.day_first:
        raise table.refusal(
            f"in {table.cells[row, column]!r} the day or the month may come first; write dates as 2024-01-31, "
            'or set date_order = "day-first" or "month-first" for this file',
            row,
            column,
        )
    table.assume("dates are taken to have the day first")
    return False
