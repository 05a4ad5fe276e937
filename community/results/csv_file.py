"""CSV files that a spreadsheet opens safely."""

import os

import pandas as pd


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table without its index, as UTF-8, with times in UTC as `2021-01-01T00:00:00Z`.

    Text that a spreadsheet would take for a formula, such as `=1+1`, gets a leading apostrophe. Numbers stay numbers.
    """
    safe = table.reset_index(drop=True)
    for position, dtype in enumerate(table.dtypes):
        column = safe.iloc[:, position]
        if isinstance(dtype, pd.DatetimeTZDtype):
            safe.isetitem(position, column.dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
        elif not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, column.astype(object).map(_as_text))
    safe.columns = [_as_text(name) for name in table.columns]
    safe.to_csv(path, index=False, encoding="utf-8")


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and (value.startswith(("\t", "\r")) or value.lstrip().startswith(tuple("=+-@")))
    return f"'{value}" if risky else value
