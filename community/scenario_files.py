"""Scenarios from TOML files or built-in names, with changes by dotted key."""

import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from ..agents.errors import InputError
from .houses import FLEETS, HouseSettings
from .inputs import read_house_rows, read_text
from .scenario import FORMAT, Scenario
from .setting_errors import validated, with_suggestion

_BUILT_IN = resources.files(f"{__package__}.scenarios")
_MAX_BYTES = 50_000_000
_ALWAYS_THERE = ("residents", "heating", "base_load", "building", "tank", "custom")


def built_in_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _BUILT_IN.iterdir() if entry.name.endswith(".toml"))


def built_in_text(name: str) -> str:
    if name not in built_in_names():
        raise InputError(with_suggestion(f"there is no built-in scenario {name!r}", name, built_in_names()))
    return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(source: str | Path | Scenario, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Return a scenario from a built-in name, a TOML file or another scenario, with settings changed by dotted key.

    In a key, a group of houses is picked by its name, its number from 0, or `*`: `houses.*.pv.peak_kw`. A value of None
    removes the setting. A file's relative paths start at its own folder; those in `changes` at the working folder.
    """
    if isinstance(source, Scenario):
        place, table = f"scenario {source.name!r}", source.model_dump(exclude_unset=True)
    elif str(source) in built_in_names():
        place, table = f"scenario {source!s}", tomllib.loads(built_in_text(str(source)))
    else:
        place, table = str(source), _read(Path(source))
    if changes:
        place += " (with the changes given)"
    changes = dict(changes or {})
    if "houses_file" in changes:
        table["houses_file"] = changes.pop("houses_file")
    _add_houses_from_file(table)
    for key, value in changes.items():
        _change(table, key.split("."), value, key)
    _anchor_paths(table, Path.cwd())
    return validated(Scenario, table, place)


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the changes that `--set KEY=VALUE` asks for. A value is TOML, `null` to remove it, or else plain text."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set operation.compensation=false")
        changes[key] = parse_value(text)
    return changes


def parse_value(text: str) -> Any:
    if text.lower() in ("null", "true", "false"):
        return {"null": None, "true": True, "false": False}[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def scenario_toml(scenario: Scenario) -> str:
    """Return the scenario with every default filled in."""
    return tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True))


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        cause = f"{path}: there is no such scenario file or built-in scenario"
        raise InputError(with_suggestion(cause, str(path), built_in_names()) + ", or make a file with `commflex init`")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: a scenario may have {_MAX_BYTES // 10**6} MB; list many houses in a houses_file")
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}; mend that line") from None
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply to be a scenario; flatten them") from None
    number = table.get("format", FORMAT)
    if isinstance(number, int) and number > FORMAT:
        raise InputError(f"{path}: it has format {number}, but this version reads up to {FORMAT}; upgrade commflex")
    table.setdefault("name", path.stem)
    _anchor_paths(table, path.parent)
    return table


def _anchor_paths(node: Any, folder: Path) -> None:
    """Make every `file` and `*_file` absolute, so that the stored scenario runs from anywhere."""
    if isinstance(node, list | tuple):
        for item in node:
            _anchor_paths(item, folder)
    elif isinstance(node, dict):
        for key, value in node.items():
            if isinstance(value, str | Path) and (key == "file" or key.endswith("_file")):
                node[key] = str((folder / Path(value).expanduser()).absolute())
            elif key != "custom":
                _anchor_paths(value, folder)


def _add_houses_from_file(table: dict[str, Any]) -> None:
    """Replace `houses_file` by its houses, so that the stored scenario stands alone."""
    file = table.pop("houses_file", None)
    if file is None:
        return
    path, houses = Path(str(file)), []
    for line, row in read_house_rows(path):
        # A column named after a device says yes or no.
        devices = {fleet.kind for fleet in FLEETS}
        row = {k: {} if k in devices and v is True else v for k, v in row.items() if k not in devices or v is not False}
        row = {"name": f"house-{len(houses) + 1}"} | row
        row["name"] = str(row["name"])
        _anchor_paths(row, path.parent)
        validated(HouseSettings, row, f"{path}, line {line}")
        houses.append(row)
    table["houses"] = houses


def _change(node: Any, path: list[str], value: Any, key: str, *, wild: bool = False) -> bool:
    """Set a value at a path, and return whether it was set. Under `*`, houses without the device are passed over."""
    head, rest = path[0], path[1:]
    if isinstance(node, list | tuple):
        names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in node]
        picked = [item for i, item in enumerate(node) if head in ("*", str(i), names[i])]
        if not picked or not rest:
            known = ", ".join(name for name in names[:12] if name)
            raise InputError(
                f"setting {key}: after the list, give * or a number from 0 or a name ({known}), then a key"
            )
        if not sum(_change(item, rest, value, key, wild=head == "*") for item in picked):
            raise InputError(f"setting {key}: no house has that device; add it first, as in houses.*.{rest[0]}={{}}")
        return True
    if not isinstance(node, dict):
        raise InputError(f"setting {key}: {head!r} follows a setting that is a single value; shorten the key")
    if not rest:
        if value is None:
            node.pop(head, None)
        else:
            node[head] = _own_copy(value)
        return True
    if node.get(head) is None:
        if wild and head not in _ALWAYS_THERE:
            return False
        node[head] = {}
    return _change(node[head], rest, value, key, wild=wild and head != "custom")


def _own_copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _own_copy(item) for key, item in value.items()}
    return [_own_copy(item) for item in value] if isinstance(value, list | tuple) else value
