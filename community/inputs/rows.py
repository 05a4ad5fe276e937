"""Tables with a row for each thing, such as houses or cables."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .numbers import is_blank, read_numbers, readings_of
from .opening import open_table
from .table import Table

Value = bool | int | float | str

_TRUE = {"true", "yes", "waar", "wahr", "sand", "prawda", "vrai", "ja", "tak"}
_FALSE = {"false", "no", "onwaar", "falsch", "falsk", "fałsz", "faux", "nee", "nein", "nej", "nie"}
_TEXT_KEYS = {"name", "file"}


def read_rows(path: str | Path) -> list[tuple[int, dict[str, Value]]]:
    """Return the line number and the filled cells of each row of a CSV file or workbook.

    Keys are the column names in lower case, with underscores for spaces. Numbers and truth values are converted,
    except under `name` and `file`.
    """
    return _rows(open_table(path, of_things=True))


def read_house_rows(path: str | Path) -> list[tuple[int, dict[str, Any]]]:
    """Return a nested table of settings for each row: the column `heat_pump.rated_kw` gives `{"heat_pump": {...}}`.

    A column `heat_pump` that says yes or no gives True or False, unless other columns fill that table.
    """
    table = open_table(path, of_things=True)
    houses = []
    for line, cells in _rows(table):
        house: dict[str, Any] = {}
        for key in sorted(cells, key=lambda key: key.count(".")):
            *parents, last = key.split(".")
            branch = house
            for parent in parents:
                if branch.get(parent, True) is True:
                    branch[parent] = {}
                if not isinstance(branch[parent], dict):
                    cause = f"{key} is set, but {parent} is {branch[parent]!r}; blank one of them"
                    raise table.refusal(cause, np.argmax(table.lines == line))
                branch = branch[parent]
            branch[last] = cells[key]
        houses.append((line, house))
    return houses


def _rows(table: Table) -> list[tuple[int, dict[str, Value]]]:
    if not len(table.lines):
        raise table.refusal("there is no row under the header; add one for each entry")
    columns: dict[str, list[Value | None]] = {}
    for column, name in enumerate(table.header):
        key = re.sub(r"[\s_-]+", "_", re.sub(r" ?\. ?", ".", re.sub(r"[()\[\]]", " ", name.lower()))).strip("_")
        if key in columns or key.count(".") > 8 or (not key and column > 0 and table.sample(column)):
            raise table.refusal(f"column {column + 1} needs a name of its own, not {name[:60]!r}; rename it")
        if key:
            columns[key] = _values(table, column, key.rpartition(".")[2] in _TEXT_KEYS)
    rows = [
        (int(line), {key: value for key, values in columns.items() if (value := values[row]) is not None})
        for row, line in enumerate(table.lines)
    ]
    return [row for row in rows if row[1]]


def _values(table: Table, column: int, is_text: bool) -> list[Value | None]:
    cells: list[str] = table.cells[:, column].tolist()
    if is_text:
        return [cell or None for cell in cells]
    numeric = np.array([bool(readings_of(cell)) for cell in cells])
    numbers = iter(read_numbers(table.only(numeric), column).tolist())
    values: list[Value | None] = []
    for cell, is_number in zip(cells, numeric, strict=True):
        if is_number:
            number = next(numbers)
            values.append(int(number) if number.is_integer() else number)
        elif cell.lower() in _TRUE | _FALSE:
            values.append(cell.lower() in _TRUE)
        else:
            values.append(None if is_blank(cell) and cell.lower() != "none" else cell)
    return values
