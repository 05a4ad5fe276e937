"""A table from JSON of any layout: lists of records, lists of pairs, columns side by side, or values keyed by time."""

import re
from collections import Counter
from typing import Any

import numpy as np

from ...agents.errors import InputError
from .names import bare, squash
from .readings import Source
from .stamps import looks_dated
from .table import Table, as_cells, check_size

# What an object says about all the records inside it.
_INHERITED = re.compile(r"(delivery|price|bidding)?(area|zone)(code|name)?|currency|units?|country|bzn")
_SUMMARY = re.compile(r"block|average|aggregate|daily|monthly|monthsselected")
_EPOCH_KEY = re.compile(r"\d{9,13}")

Path = tuple[str, ...]
Record = dict[str, Any]


def table_of_json(document: Any, name: str, source: Source) -> Table:
    """Return the largest set of like records. Sets with the same fields join it, told apart by a column `series`."""
    groups: dict[Path, list[Record]] = {}
    facts: dict[str, str] = {}
    units: dict[str, str] = {}
    _collect(document, (), {}, groups, facts, units)
    paths = [path for path in groups if not _SUMMARY.search(squash("".join(path)))] or list(groups)
    if not paths:
        said = next((f" (it says: {facts[k][:200]})" for k in ("reason", "message", "error") if k in facts), "")
        raise InputError(f"{name}: the JSON holds no list of times and values{said}; download it again")
    main = max(paths, key=lambda path: len(groups[path]))
    alike = [path for path in paths if len(path) == len(main) and groups[path][0].keys() == groups[main][0].keys()]
    differing = [at for at in range(len(main)) if any(path[at] != main[at] for path in alike)]
    records = [
        record | {"series": " ".join(path[at] for at in differing)} if differing else record
        for path in alike
        for record in groups[path]
    ]
    keys = list(Counter(key for record in records for key in record))
    check_size(name, len(records), len(keys))
    cells = as_cells(name, [[_spell(record.get(key)) for key in keys] for record in records], len(keys))
    header = [f"{key} ({units[key]})" if key in units else key for key in keys]
    header = [key[:200] for key in header]
    return Table(name, source, header, cells, np.arange(len(records)) + 1, "record", facts=facts, notes=["JSON"])


def _collect(
    node: Any,
    path: Path,
    inherited: Record,
    groups: dict[Path, list[Record]],
    facts: dict[str, str],
    units: dict[str, str],
) -> None:
    if records := _records(node, path):
        groups.setdefault(path, []).extend(inherited | record for record in records)
    elif isinstance(node, list):
        for item in node:
            _collect(item, path, inherited, groups, facts, units)
    elif isinstance(node, dict):
        scalars = {key: value for key, value in node.items() if not isinstance(value, dict | list)}
        if path and path[-1].lower().endswith("_units"):
            units.update({key: _spell(value) for key, value in scalars.items()})
            return
        for key, value in scalars.items():
            facts.setdefault(bare(path[-1] if path and key == "value" else key), _spell(value))
        inherited = inherited | {key.lower(): v for key, v in scalars.items() if _INHERITED.fullmatch(key.lower())}
        for key, value in node.items():
            if key not in scalars:
                _collect(value, (*path, key), inherited, groups, facts, units)


def _records(node: Any, path: Path) -> list[Record]:
    """Return the records that a node is, if it is a table by itself."""
    if not node or not isinstance(node, dict | list):
        return []
    if isinstance(node, list):
        if all(isinstance(item, list) and len(item) == 2 for item in node):
            return [{"time": time, "value": value} for time, value in node]
        if all(isinstance(item, dict) for item in node) and not any(_holds_lists(item) for item in node):
            return [_flatten(item) for item in node]
        return []
    first = next(iter(node))
    if _EPOCH_KEY.fullmatch(first) or looks_dated(first):
        if _holds_lists(node):
            return []
        return [{"time": key} | _flatten(v if isinstance(v, dict) else {"value": v}) for key, v in node.items()]
    columns = {k: v for k, v in node.items() if isinstance(v, list) and len(v) > 1 and not _holds_lists(v, dict)}
    length = max(map(len, columns.values()), default=0)
    columns = {key: values for key, values in columns.items() if len(values) == length}
    if len(columns) > 1 and any(re.search("time|date|unix|start", key.lower()) for key in columns):
        shared = {k: v for k, v in node.items() if _INHERITED.fullmatch(k.lower()) and isinstance(v, str)}
        return [shared | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if not path and not _holds_lists(node, dict) and any(looks_dated(str(value)) for value in node.values()):
        return [node]
    return []


def _holds_lists(node: dict[str, Any] | list[Any], also: type = list) -> bool:
    """Tell whether there are filled lists of lists or of objects inside, or any value of the type `also`."""
    for value in node.values() if isinstance(node, dict) else node:
        if isinstance(value, dict) and (also is dict or _holds_lists(value)):
            return True
        if isinstance(value, list) and (also is dict or (value and isinstance(value[0], dict | list))):
            return True
    return False


def _flatten(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}."[-200:])
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _spell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip().encode(errors="replace").decode()
    return "" if value is None else str(value)[:100]
