"""Validation errors in words that say where the fault is and what to do."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ..agents.errors import InputError

ModelT = TypeVar("ModelT", bound=BaseModel)
_MOST_FAULTS = 8


def with_suggestion(cause: str, given: str, known: Iterable[str]) -> str:
    """Return a cause, followed by the nearest known name or else by all of them."""
    known = list(known)
    near = difflib.get_close_matches(given.lower(), known, n=1)
    return f"{cause}; did you mean {near[0]!r}? Write that" if near else f"{cause}; choose from {', '.join(known)}"


def validated(model: type[ModelT], table: Mapping[str, Any], place: str) -> ModelT:
    """Return the settings in a table, or raise an InputError that lists its faults."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        found = error.errors()
    # pydantic also calls a list too short when all of its entries are at fault.
    parents = {fault["loc"][:depth] for fault in found for depth in range(len(fault["loc"]))}
    faults = [_describe(model, table, f) for f in found if f["type"] != "too_short" or f["loc"] not in parents]
    more = [f"and {len(faults) - _MOST_FAULTS} more"] if len(faults) > _MOST_FAULTS else []
    raise InputError("\n".join(f"{place}: {fault}" for fault in faults[:_MOST_FAULTS] + more))


@contextmanager
def as_option_errors() -> Iterator[None]:
    """Turn a refused setting into an InputError that names the command's option for it."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).removeprefix("ghi_").removesuffix("_deg").replace("_", "-")
        raise InputError(f"--{option} {fault['input']}: {fault['msg'].removeprefix('Value error, ')}") from None


def model_in(annotation: Any) -> type[BaseModel] | None:
    """Return the settings class inside a field's type, such as `X | None` or `tuple[X, ...]`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_in, get_args(annotation))), None)


def _describe(model: type[BaseModel], table: Mapping[str, Any], fault: Mapping[str, Any]) -> str:
    path = fault["loc"]
    key = _dotted(table, path)
    if fault["type"] == "extra_forbidden":
        for part in path[:-1]:
            if part in model.model_fields:
                model = model_in(model.model_fields[part].annotation) or model
        return with_suggestion(f"unknown key {key}", str(path[-1]), model.model_fields)
    if fault["type"] == "missing":
        return f"{key} is missing; add it"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if fault["type"] in ("model_type", "dict_type"):
        remedy = f"write {path[-1]} = {{}} for the defaults, or leave it out (null in --set)"
        return f"{key} is {fault['input']!r:.60}, but it should be a table; {remedy}"
    return f"{key} is {fault['input']!r:.60}, but {fault['msg'].replace('Input', 'it', 1)}; change it"


def _dotted(node: Any, path: Sequence[str | int]) -> str:
    """Return a dotted key, in which an entry of a list goes by its name if it has one."""
    parts = []
    for part in path:
        try:
            node = node[part]
        except (KeyError, IndexError, TypeError):
            node = None
        parts.append(str(node.get("name", part) if isinstance(part, int) and isinstance(node, dict) else part))
    return ".".join(parts)
