"""The one form that every file takes before it is interpreted: named columns of text."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ...agents.arrays import Bools, Ints
from ...agents.errors import InputError
from .names import bare
from .readings import Source

MAX_CELLS = 60_000_000
MAX_COLUMNS = 20_000

Cells = NDArray[np.object_]
Rows = list[tuple[int, list[str]]]
"""The line number and the cells of each row that is not blank, without its trailing blank cells."""


@dataclass(frozen=True)
class Table:
    """A CSV file, a sheet, or the records of a JSON or XML file. Readers add to `notes` and `assumptions`."""

    name: str
    source: Source
    header: list[str]
    cells: Cells
    """[row, column]"""
    lines: Ints
    row_word: str = "line"
    title: str = ""
    """The text above and below the rows."""
    facts: dict[str, str] = field(default_factory=dict)
    """Named values outside the rows, such as the latitude, by their bare name."""
    decimal_point: bool = True
    """The format makes 1.234 a fraction, unless the file shows otherwise."""
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    @cached_property
    def keys(self) -> list[str]:
        """The bare name of each column."""
        return [bare(name) for name in self.header]

    def find(self, *keys: str) -> int | None:
        """Return the column of the first of these bare names that the table has."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def sample(self, column: int, count: int = 40) -> list[str]:
        """Return some filled cells from all over a column."""
        filled = self.cells[self.cells[:, column] != "", column]
        return filled[np.linspace(0, len(filled) - 1, min(count, len(filled))).astype(int)].tolist()

    def only(self, rows: Bools | Ints) -> Self:
        """Return some rows, as a table that shares its notes with this one."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def assume(self, assumption: str) -> None:
        """Record something that the file left open."""
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def refusal(self, cause: str, row: int | np.integer | None = None, column: int | None = None) -> InputError:
        """Return an error that names the place."""
        place = self.name if row is None else f"{self.name}, {self.row_word} {self.lines[row]}"
        place += "" if column is None else f", column {self.header[column][:60]!r}"
        return InputError(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", f"{place}: {cause}"))


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table beyond the limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name}: the table is beyond the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells; "
            "keep only the dates and columns that you need"
        )


def as_cells(name: str, rows: list[list[str]], width: int) -> Cells:
    """Return rows as one array, padding the short ones."""
    check_size(name, len(rows), width)
    cells = np.full((len(rows), width), "", dtype=object)
    for target, row in zip(cells, rows, strict=True):
        target[: len(row)] = row
    return cells
