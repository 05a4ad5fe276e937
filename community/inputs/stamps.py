"""Dates and times as people and programs spell them.

Cells are grouped by shape, which is the text with every digit set to 0. Each shape is matched once, and the digits of
all its cells are then read as arrays.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats
from .names import fold
from .table import Cells

DAY_S = 86_400
YEARS = (1900, 2200)

_MONTHS = (
    "jan|sty ene|gen",
    "feb|fev lut",
    "mar|mrt|maa|mrz|maer",
    "apr|avr|abr kwi",
    "may|mai|maj|mei",
    "jun|juin cze",
    "jul|juil lip",
    "aug|aou|ago sie",
    "sep wrz",
    "oct|okt paz",
    "nov lis",
    "dec|dez|dic gru",
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONE_HOURS |= {"eet": 2, "eest": 3}
_CLOCK = (
    r"(?P<hour>00?)(?:[ab](?!m))?(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<tenth>0)0*)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    rf" ?\(?(?P<zone>{'|'.join(_ZONE_HOURS)})?(?:(?P<sign>[+-])(?P<zone_h>00?)(?::?(?P<zone_min>00))?)?\)?"
    r"(?: ?\[[\w/+-]+\]| \([a-z ]+\))?"
)
_DATES = (
    r"(?P<year>0000)[-/. ](?:(?P<month>00?)|(?P<name>[a-z]{3,12}))[-/. ](?P<day>00?)\.?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?:[-/]|\. ?)(?P<next>00?)(?:[-/]|\. ?)(?P<year>0000|00(?!0))",
    r"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]{0,2}(?P<name>[a-z]{3,12})[-/., ]{0,2}(?P<year>0000|00(?!0))",
    r"(?P<name>[a-z]{3,12})[-/. ]{1,2}(?P<day>00?)(?:st|nd|rd|th)?[-/, ]{1,2}(?P<year>0000|00(?!0))",
)
_WEEKDAY = r"(?:[a-z]{2,12}\.?,? )??"
_FORMS = [re.compile(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? |,? (?:at|kl\.?|-) )??{_CLOCK})?") for date in _DATES]
_FORMS.append(re.compile(_CLOCK))
_DASH = re.compile(r" - | to |/| ?- ?")
_FIELDS = ("year", "month", "day", "first", "next", "second_of_day", "offset_s")
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_LONGEST = 90


@dataclass(frozen=True)
class Stamps:
    """Times in seconds; NaN where a cell does not give that part."""

    day_s: Floats
    """Midnight of the date, counted from 1970 on the file's own clock."""
    swapped_day_s: Floats
    """The same if the month comes first in a date such as 01/02/2024."""
    clock_s: Floats
    """The time since that midnight."""
    offset_s: Floats
    length_s: Floats
    """The length of a range such as `00:00 - 00:15`."""

    @property
    def dated(self) -> Bools:
        """Which cells have a date."""
        return ~(np.isnan(self.day_s) & np.isnan(self.swapped_day_s))


def read_stamps(cells: Cells | list[str]) -> Stamps:
    """Read dates, times of day, both together, and ranges of them."""
    codes, unique = pd.factorize(np.asarray(cells, dtype=object))
    texts = [_plain(cell) for cell in unique]
    shapes: dict[bytes, list[int]] = {}
    for at, text in enumerate(texts):
        shapes.setdefault(text.translate(_ZEROS), []).append(at)
    start, end = ({name: np.full(len(texts), np.nan) for name in _FIELDS} for _ in range(2))
    for shape, rows in shapes.items():
        if matches := _match(shape.decode()):
            digits = np.frombuffer(b"".join(texts[at] for at in rows), dtype=np.uint8).reshape(len(rows), -1) - 48
            for match, fields in zip(matches, (start, end), strict=False):
                for name, values in _fields(match, digits).items():
                    fields[name][rows] = values
    days = [_days(start, swap) for swap in (False, True)]
    spans = [_days(end, swap) - day for swap, day in zip((False, True), days, strict=True)]
    length_s = end["second_of_day"] - start["second_of_day"] - np.nan_to_num(end["offset_s"] - start["offset_s"])
    span_s = np.fmin(np.abs(spans[0]), np.abs(spans[1]))
    length_s = np.where(np.isnan(span_s), length_s % DAY_S, length_s + span_s)
    return Stamps(*(part[codes] for part in (*days, start["second_of_day"], start["offset_s"], length_s)))


def looks_dated(cell: str) -> bool:
    """Tell whether a cell has the shape of a date."""
    matches = _match(_plain(cell).translate(_ZEROS).decode())
    return bool(matches) and "year" in matches[0].groupdict()


def day_seconds(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Floats:
    """Return the seconds from 1970 to each date, and NaN for a date that does not exist."""
    valid = (year >= YEARS[0]) & (year <= YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    return np.where(valid & (days.astype("M8[M]") == months), days.astype(np.int64) * float(DAY_S), np.nan)


def _plain(cell: str) -> bytes:
    if len(cell) > _LONGEST:
        return b""
    text = cell.lower() if cell.isascii() else re.sub("[‐-―−]", "-", fold(cell))
    return " ".join(text.lstrip("'=").strip('"').split()).encode("ascii", "replace")


def _match(shape: str) -> list[re.Match[str]]:
    """Match one time, or the two ends of a range."""

    def one(first: int, stop: int) -> re.Match[str] | None:
        found = (form.fullmatch(shape, first, stop) for form in _FORMS)
        return next((m for m in found if m and (not m.groupdict().get("name") or _month(m["name"]))), None)

    if "0" not in shape:
        return []
    whole = one(0, len(shape))
    # Without a date before it, `00-01` is a range and not an offset.
    if whole and ("year" in whole.groupdict() or whole["sign"] != "-"):
        return [whole]
    for dash in _DASH.finditer(shape):
        if (start := one(0, dash.start())) and (end := one(dash.end(), len(shape))):
            return [start, end]
    return []


def _month(name: str) -> int:
    return next((at + 1 for at, names in enumerate(_MONTHS) if re.match(names.replace(" ", "|"), name)), 0)


def _fields(match: re.Match[str], digits: np.ndarray) -> dict[str, Floats]:
    groups = match.groupdict()

    def number(name: str) -> Floats:
        first, stop = match.span(name) if groups.get(name) else (0, 0)
        return (digits[:, first:stop] @ 10 ** np.arange(stop - first - 1, -1, -1)).astype(np.float64)

    fields = {name: number(name) for name in _FIELDS[:5] if groups.get(name)}
    if groups.get("year") == "00":
        fields["year"] += np.where(fields["year"] < 70, 2000, 1900)
    if groups.get("name"):
        fields["month"] = np.full(len(digits), float(_month(groups["name"])))
    if groups["hour"]:
        hour, minute, second = number("hour"), number("minute"), number("second") + number("tenth") / 10
        valid = (hour <= 25) & (minute < 60) & (second < 61)
        if groups["half"]:
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (groups["half"] == "p"))
        fields["second_of_day"] = np.where(valid, 3600 * hour + 60 * minute + second, np.nan)
        if "year" in fields:
            fields["year"][~valid] = np.nan
    if groups["zone"] or groups["sign"]:
        offset_s = (3600 * number("zone_h") + 60 * number("zone_min")) * (-1 if groups["sign"] == "-" else 1)
        fields["offset_s"] = offset_s if groups["sign"] else offset_s + 3600 * _ZONE_HOURS[groups["zone"]]
    return fields


def _days(fields: dict[str, Floats], swap: bool) -> Floats:
    day, month = (fields["next"], fields["first"]) if swap else (fields["first"], fields["next"])
    return day_seconds(fields["year"], np.fmax(fields["month"], month), np.fmax(fields["day"], day))
