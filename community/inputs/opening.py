"""From a file to a table, by content and never by the file's name."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

from ...agents.errors import InputError
from .entsoe import table_of_xml
from .epw import find_location, table_of_epw
from .headers import table_of_things, table_of_values
from .readings import Source
from .records import table_of_json
from .sheets import split_text, split_workbook, unpack
from .table import Table
from .text import decode, parse_json, read_bytes


def open_table(path: str | Path, *, of_things: bool = False) -> Table:
    """Return the table in a CSV, xlsx, EPW, JSON or XML file. A table of things has no times, and is never JSON."""
    name, content = str(path), read_bytes(path)
    source = Source(Path(path).name, hashlib.sha256(content).hexdigest())
    content, is_workbook = unpack(content, name)
    sheets: list[str] = []
    if is_workbook:
        rows, sheets = split_workbook(content, name)
        form, decimal_point = f"workbook, sheet {sheets[0]!r}" if sheets else "", True
    else:
        text, encoding = decode(content, name)
        if not of_things and re.match(r'\s*(?:\{|//|\[\s*[\[\]{"])', text):
            return table_of_json(_json_documents(text, name), name, source)
        if not of_things and re.match(r"\s*<[?!\w]", text):
            return table_of_xml(text, name, source)
        rows, delimiter = split_text(text, name)
        form, decimal_point = f"{encoding} text, separated by {delimiter}", delimiter == "commas"
    if not rows:
        raise InputError(f"{name}: the file is empty; download or save it again")
    if of_things:
        table = table_of_things(rows, name, source)
    elif location := find_location(rows):
        table = table_of_epw(rows, location, name, source)
    else:
        table = table_of_values(rows, name, source)
    table.notes.insert(0, form)
    if len(sheets) > 1:
        table.assume(f"of {len(sheets)} sheets, the longest is read: {sheets[0]!r}")
    return replace(table, decimal_point=decimal_point, row_word="row" if is_workbook else "line")


def _json_documents(text: str, name: str) -> object:
    """Read one JSON document, or one on each line."""
    if re.match(r"\s*\{[^\n]*\}\n\{", text):
        text = "[" + ",\n".join(line for line in text.split("\n") if line.strip()) + "]"
    return parse_json(text, name)
