"""Finding the header and the body among rows that also hold titles, legends and other tables."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from ...agents.errors import InputError
from .names import bare, fold
from .readings import Source
from .table import Rows, Table, as_cells

_VALUE = re.compile(
    r"[^\w]{0,4}\d[\d\W]*(?:e[+-]?\d+)?$|(?:\w{2,9}\W{1,2}){0,2}\d[\w ,./-]{0,24}\d[:.]\d\d(?!\d)", re.IGNORECASE
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/[AVBD]$|NV$|#+$)")
"""A spreadsheet's errors begin like comments, but stand for values."""
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,8}/ ?(?:[km]whe?|m2|m\^2|cm2|s|h)|°?[cfk]|deg ?c|%|[km]?wh?|utc|local|ces?t|eur|dkk|pln|-+"
)


def table_of_values(rows: Rows, name: str, source: Source) -> Table:
    """Return the largest block of rows with numbers or times, under the header that stands above it."""
    blocks: list[tuple[Rows, Rows]] = [([], [])]
    aside: Rows = []
    for row in rows:
        above, body = blocks[-1]
        if _has_value(row[1]) and (body or not _is_header_of_numbers(row[1])):
            body.append(row)
        elif not body:
            above.append(row)
        elif len(row[1]) == 1 or _COMMENT.match(row[1][0]):
            aside.append(row)
            if len(body) < 20 and len(row[1]) > 1:
                blocks.append(([row], []))
        elif not any(row[1] == cells for _, cells in above[-3:]):
            blocks.append(([row], []))
    above, body = max(blocks, key=lambda block: sum(len(cells) for _, cells in block[1]))
    if not body:
        raise InputError(f"{name}: there are no rows of numbers; give a table with a row for each time")

    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    header = _header(above, width)
    outside = [row for row in rows if not body[0][0] <= row[0] <= body[-1][0]]
    notes, assumptions = [], []
    if header:
        # Downloads that were joined repeat their titles and header.
        later = [rest for top, rest in blocks if rest and rest is not body and _header(top, width) == header]
        body = sorted([*body, *(row for rest in later for row in rest)]) if later else body
        body = [row for row in body if len(row[1]) > 1 or width == 1 or row[1][0][:1].isdigit()]
    else:
        notes.append("there is no header")
        header = [f"column {number + 1}" for number in range(max(len(cells) for _, cells in body))]
    for _, rest in blocks:
        if len(rest) > 20 and not body[0][0] <= rest[0][0] <= body[-1][0]:
            assumptions.append(f"lines {rest[0][0]} to {rest[-1][0]} are taken as another table, and are not read")
    return Table(
        name,
        source,
        header,
        _under(header, body, name),
        np.array([line for line, _ in body]),
        title="\n".join(" ".join(cells)[:500] for _, cells in outside[:100] + aside[:20] if cells != header),
        facts=_facts([row for row in outside[:100] if row[0] < body[0][0]]),
        notes=notes,
        assumptions=assumptions,
    )


def table_of_things(rows: Rows, name: str, source: Source) -> Table:
    """Return a table whose cells may all be words. Its header is the first row that is about as wide as the rest."""
    rows = [row for row in rows if not _COMMENT.match(row[1][0]) and not row[1][0].startswith("sep=")] or rows
    if not rows:
        raise InputError(f"{name}: the file is empty; give a header and a row for each entry")
    widths = [len(cells) for _, cells in rows]
    usual = sorted(widths)[len(widths) // 2]
    wide = [at for at, width in enumerate(widths) if width >= max(usual, min(2, max(widths)))]
    named = [at for at in wide if not _has_value(rows[at][1])]
    first = named[0] if named and (named[0] == wide[0] or widths[named[0]] == max(widths)) else 0
    header = rows[first][1]
    body = [row for row in rows[first + 1 :] if row[1] != header]
    if body and not _has_value(body[0][1]) and _is_units(body[0][1], header):
        body = body[1:]
    if body and bare(body[-1][1][0]) in ("total", "totals", "sum", "totaal", "summe", "ialt", "razem"):
        body = body[:-1]
    return Table(name, source, header, _under(header, body, name), np.array([line for line, _ in body]))


def _has_value(cells: list[str]) -> bool:
    return not _COMMENT.match(cells[0]) and any(_VALUE.match(cell[:80]) for cell in cells)


def _is_header_of_numbers(cells: list[str]) -> bool:
    """Tell a header such as `time, 1, 2, 3` from a row of values."""
    return len(cells) > 1 and bare(cells[0]) in ("time", "timestamp", "datetime", "timeutc")


def _header(above: Rows, width: int) -> list[str]:
    """Return the last wide row above the body, with the units that stand under it."""
    candidates = [cells for _, cells in above[-6:] if len(cells) > 1 or width == 1]
    units: list[str] = []
    while len(candidates) > 1 and _is_units(candidates[-1], candidates[-2]):
        row = [unit.strip("-") for unit in candidates.pop()]
        units = row if any(row) else units
    if not candidates:
        return []
    cells = next((cells for cells in reversed(candidates) if len(cells) >= width), candidates[-1])
    names = [" ".join(cell.lstrip("#").split())[:200] for cell in cells]
    return [
        f"{name} ({units[at].strip('()[]')})"
        if at < len(units) and units[at] and not _repeats(units[at], name)
        else name
        for at, name in enumerate(names)
    ]


def _is_units(cells: list[str], header: list[str]) -> bool:
    """Tell whether a row holds units, or only repeats what stands in the header above it."""
    filled = [(fold(cell), fold(name)) for cell, name in zip(cells, header + [""] * len(cells), strict=False) if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell[:40])) or _repeats(cell, name) for cell, name in filled) >= len(filled)


def _repeats(unit: str, name: str) -> bool:
    return f"({unit})" in name or f"[{unit}]" in name


def _under(header: list[str], body: Rows, name: str) -> np.ndarray:
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{name}, line {line}: the row has {len(cells)} cells and the header {len(header)}; name every "
                "column, and if a comma is both separator and decimal mark, save the file with semicolons"
            )
    return as_cells(name, [cells for _, cells in body], len(header))


def _facts(rows: Rows) -> dict[str, str]:
    """Read `name: value` lines, and rows of values under rows of names."""
    facts: dict[str, str] = {}
    for (_, names), (_, values) in pairwise([*rows, (0, [""])]):
        if ":" in names[0] or "=" in names[0]:
            key, value = re.split(r"[:=]", ",".join(names), maxsplit=1)
            facts.setdefault(bare(key), value.strip(" ,\t"))
        elif len(names) > 2 and not _has_value(names) and _has_value(values):
            facts = {bare(key): value for key, value in zip(names, values, strict=False)} | facts
        elif len(names) == 2:
            facts.setdefault(bare(names[0]), names[1])
    return facts
