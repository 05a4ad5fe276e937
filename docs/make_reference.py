"""Prints the scenario reference from the pydantic models. `make reference` writes it to docs/scenario-reference.md."""

import inspect
import json
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from commflex.community import Scenario
from commflex.community.setting_errors import model_in

INTRODUCTION = """# Scenario reference

Every setting of a scenario file, generated from the code by `make reference`. Unknown keys are refused.
`--set KEY=VALUE` changes any of them by its dotted key; see [How to](how-to.md#change-a-setting).
Prices are in the scenario's currency, `prices.currency`.
"""
SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [f"`{choice}`" for choice in get_args(annotation)]
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel):
        return "none" if value is None else "table"
    text = json.dumps(to_jsonable_python(value))
    return f"`{text}`" if len(text) <= 60 else "a list"


def sections(model: type[BaseModel], key: str, seen: dict[type[BaseModel], str]) -> list[str]:
    heading = f"## `{key}`" if key else "## Top level"
    if model in seen:
        return [heading, "", f"The same keys as `{seen[model]}`.", ""]
    seen[model] = key
    lines = [heading, "", " ".join(inspect.cleandoc(model.__doc__ or "").split()), ""]
    lines += ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    below = []
    for name, field in model.model_fields.items():
        bounds = [
            f"{sign} {getattr(rule, attribute)}"
            for rule in field.metadata
            for attribute, sign in SIGNS.items()
            if hasattr(rule, attribute)
        ]
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        lines.append(f"| `{name}` | {default(field)} | {', '.join(choices(field.annotation) + bounds)} | {meaning} |")
        if inner := model_in(field.annotation):
            many = ".N" if get_origin(field.annotation) is tuple else ""
            below += sections(inner, f"{key}.{name}{many}".lstrip("."), seen)
    return [*lines, "", *below]


if __name__ == "__main__":
    print("\n".join([INTRODUCTION, *sections(Scenario, "", {})]).rstrip())
