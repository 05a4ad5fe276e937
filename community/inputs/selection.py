"""Choosing one series where a table holds several: in columns side by side, or in rows marked by a zone."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .labels import TimeColumns
from .names import known_zone, listing, matching, squash, words
from .numbers import is_blank, is_numeric
from .table import Table

_AREA = re.compile(
    r"(price|delivery|bidding|market|map)?(area|zone|region|country|bzn|code)(code|name|id|displayname)?|iso3code"
)
_SERIES = re.compile(r"series|sequence|type|variable|product|market|name|currency")
_NOT_VALUES = re.compile(r"(supplier|station|location|row)?(id|index|nr|no|stn)|(unnamed\d*)?|version|resolution.*")
_EXTRAS = re.compile(
    r"vat(?!ion)|btw|moms|mwst|tax|allin|usage|invoice|purchase|retail|gross|brutto|total|fee|markup|average|intraday"
    r"|imbalance|volume|forecast|sequence[2-9]"
)
_WITHOUT = re.compile(r"(excl?|excluding|without|ohne|zonder|uden|no)(vat|btw|moms|mwst|tax(es)?)")


@dataclass(frozen=True)
class Choice:
    """The rows of one series, and the names of all that there were."""

    table: Table
    name: str | None
    names: list[str]
    matched: bool
    """The wanted name was found among the rows."""


def value_columns(table: Table, times: TimeColumns | None) -> list[int]:
    """Return the columns that hold numbers and are not times or identifiers."""
    skipped = times.all if times else set()
    return [
        column
        for column, key in enumerate(table.keys)
        if column not in skipped and not _NOT_VALUES.fullmatch(key) and is_numeric(table, column)
    ]


def is_filled(table: Table, column: int) -> bool:
    """Tell whether a column has any value."""
    return not all(is_blank(cell) for cell in table.cells[:, column])


def extras(name: str) -> int:
    """Count the signs that a series is more than, or other than, the bare market price."""
    return len(_EXTRAS.findall(_WITHOUT.sub("", squash(name)))) + bool({"inc", "incl"} & set(words(name)))


def best(names: list[str], badness: Callable[[str], float]) -> list[str]:
    """Return the names that are least bad."""
    least = min(map(badness, names))
    return [name for name in names if badness(name) == least]


def choose_rows(table: Table, times: TimeColumns, wanted: str | None, option: str, liked: str | None = None) -> Choice:
    """Keep the rows of one zone and one series. `liked` settles only what would otherwise be refused."""
    words_of = [c for c in range(len(table.header)) if c not in times.all and not is_numeric(table, c)]
    areas = [column for column in words_of if _AREA.fullmatch(table.keys[column])]
    others = sorted(set(words_of) - set(areas), key=lambda column: not _SERIES.fullmatch(table.keys[column]))
    chosen, names, matched = None, [], False
    for column in (areas + others)[:20]:
        codes, cells = pd.factorize(table.cells[:, column])
        spelled = {squash(cell): cell for cell in cells[::-1] if cell}
        found = sorted(spelled.values())
        if not found or (column not in areas and not _tells_apart(table, times, codes)):
            continue
        picked = matching(wanted, found) if wanted and not matched else []
        matched |= bool(picked)
        picked = picked or best(found, extras)
        if len(picked) > 1 and not wanted:
            picked = matching(liked or "", picked) if liked and matching(liked, picked) else picked
        if len(picked) > 1 and table.keys[column] == "currency":
            picked = matching("EUR", picked) or picked
        if len(picked) > 1:
            if wanted and not matched and any(matching(wanted, set(table.cells[:, c])) for c in areas if c > column):
                continue
            raise several(table, found, wanted, option)
        if len(found) > 1:
            keep = np.array([squash(cell) == squash(picked[0]) for cell in cells])[codes]
            table, names = table.only(keep), names or found
            table.notes.append(f"rows with {table.header[column]} = {picked[0]}")
        if chosen is None or (matched and known_zone(picked[0]) and not known_zone(chosen)):
            chosen = picked[0]
    return Choice(table, chosen, names, matched)


def several(table: Table, names: list[str], wanted: str | None, option: str) -> Exception:
    """Return the refusal for a choice that is missing or fits no single series."""
    cause = f"{wanted!r} names no single series" if wanted else "the file holds several series"
    return table.refusal(f"{cause}; choose with {option} among: {listing(names)}")


def _tells_apart(table: Table, times: TimeColumns, codes: np.ndarray) -> bool:
    """Tell whether many times are repeated, and a column makes them different."""
    labels = pd.DataFrame(table.cells[:, [c for c in (*times.date, times.hour, times.minute) if c is not None]])
    repeats = int(labels.duplicated().sum())
    return repeats > max(4, 0.01 * len(labels)) and labels.assign(mark=codes).duplicated().sum() < 0.9 * repeats
