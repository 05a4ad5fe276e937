"""A table of cables, from which a grid is built."""

from pathlib import Path

import pandas as pd

from ...agents.errors import InputError
from ...grid.cables import COLUMNS
from . import read_rows

_SPELLINGS = {"from": "from_bus", "to": "to_bus", "std_type": "type", "cable": "type", "customers": "houses"}
_IN_THOUSANDS = {"length_km": "length_m", "max_i_ka": "max_i_a"}


def read_cables(path: Path) -> pd.DataFrame:
    """Return the cables of a CSV or xlsx file, with the columns of `grid.cables`, indexed by line number."""
    cables = {}
    for line, cells in read_rows(path):
        cable = cables[line] = {}
        for header, value in cells.items():
            column = _SPELLINGS.get(header, _IN_THOUSANDS.get(header, header))
            if column not in COLUMNS:
                raise InputError(f"{path}: the column {header!r} is unknown; remove it, or use {', '.join(COLUMNS)}")
            if column in cable:
                raise InputError(f"{path}, line {line}: {column} is given twice; keep one of the columns")
            cable[column] = 1000 * value if header in _IN_THOUSANDS and isinstance(value, int | float) else value
    return pd.DataFrame(list(cables.values()), pd.Index(list(cables)), dtype=object)
