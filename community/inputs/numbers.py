"""Numbers as people and spreadsheets write them."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from .table import Table

_BLANK = {"", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a", "#n/v"}
_BLANK |= {"#nv", "#n/b", "#i/t", "#n/d", "<na>", "missing", "brak"}
_MONEY = r"(?:[€$£₹]|eur|dkk|pln|zł|kr\.?)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-]?) ?{_MONEY}? ?(?P<inner>-?)(?P<digits>[\d.,][\d.,' ]*?)(?P<power>e[+-]?\d{{1,3}})?"
    rf"(?P<after>-?) ?(?:{_MONEY}|°c)?(?(open)\))",
    re.ASCII,
)
_PLAIN = re.compile(r"-?\d{1,20}(?:([.,])(?:\d\d?|\d{4,25}))?", re.ASCII)
_WITH_UNIT = re.compile(r"-?[\d.,]{1,20}\s[^\d\s]\S{0,10}")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_GROUPED = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return cell.lower() in _BLANK


def readings_of(cell: str) -> dict[str, float]:
    """Return the value of a cell under each decimal mark that makes it a number."""
    if plain := _PLAIN.fullmatch(cell):
        return dict.fromkeys(plain[1] or ".,", float(cell.replace(",", ".")))
    parts = (
        _NUMBER.fullmatch(normalize("NFKC", cell).lower().translate(_SIGNS).lstrip("'=").strip('"'))
        if len(cell) < 60
        else None
    )
    if parts is None or not re.search(r"\d", parts["digits"]):
        return {}
    sign = "-" if parts["open"] or "-" in (parts["sign"], parts["inner"], parts["after"]) else ""
    digits, found = parts["digits"].strip(), {}
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(digits):
            value = float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (parts["power"] or ""))
            found |= {mark: value} if abs(value) < 1e30 else {}
    return found


def is_numeric(table: Table, column: int) -> bool:
    """Tell whether a column holds mostly numbers. One that holds nothing counts too."""
    cells = [cell for cell in table.sample(column) if not is_blank(cell)]
    return 2 * sum(bool(readings_of(cell) or _WITH_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)


def read_numbers(table: Table, column: int, decimal: str | None = None) -> Floats:
    """Return a column's numbers, with NaN for blanks. A cell such as 1,234 follows the other cells of the file."""
    codes, cells = pd.factorize(table.cells[:, column])
    values = np.full((len(cells), 2), np.nan)
    for at, cell in enumerate(cells):
        if found := readings_of(cell):
            values[at] = found.get(".", np.nan), found.get(",", np.nan)
        elif not is_blank(cell):
            cause = f"{cell[:40]!r} is not a number; leave only the number in the cell, or nothing"
            raise table.refusal(cause, np.argmax(codes == at), column)
    point, comma = values.T
    open_cells = np.abs(point - comma) > 0
    if open_cells.any() and decimal is None:
        first = int(np.argmax(open_cells))
        decimal = _decimal_mark(table, values, str(cells[first]))
        if decimal is None:
            raise table.refusal(
                f"{cells[first]!r} may be {point[first]:g} or {comma[first]:g}; save the numbers without thousands "
                'separators, or set decimal = "." or "," for this file',
                np.argmax(codes == first),
                column,
            )
    chosen, other = (comma, point) if decimal == "," else (point, comma)
    return np.where(np.isnan(chosen), other, chosen)[codes]


def _decimal_mark(table: Table, values: Floats, example: str) -> str | None:
    known = ~np.isnan(values)
    marks = {mark for at, mark in enumerate(".,") if (known[:, at] & ~known[:, 1 - at]).any()}
    if not marks:
        others = (readings_of(cell) for column in range(min(len(table.header), 50)) for cell in table.sample(column))
        marks = {next(iter(found)) for found in others if len(found) == 1}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    mark = "." if "." in example else ","
    if mark == "." and table.decimal_point:
        return mark
    # Whole numbers among them suggest thousands; if every number has the mark, it is a decimal mark.
    if ((values[:, 0] == values[:, 1]) & (values[:, 0] != 0)).any() or table.decimal_point:
        return None
    table.assume(f"the mark in numbers such as {example} is taken as the decimal mark")
    return mark
