"""Rows of cells from delimited text, workbooks and archives."""

import csv
import gzip
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from io import BytesIO
from itertools import pairwise

from ...agents.errors import InputError
from .table import Rows, check_size
from .text import MAX_FILE_BYTES

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_QUOTED = re.compile(r'"[^"]*"')
_SPACES = re.compile(r" {2,}| (?!\d\d?:\d\d|[(\[])")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\u202a-\u202e]")


def split_text(text: str, name: str) -> tuple[Rows, str]:
    """Return the rows of delimited text, and what separates their cells."""
    check_size(name, text.count("\n") * 4 + max(text.count(mark) for mark in _DELIMITERS), 1)
    lines = _INVISIBLE.sub("", text).split("\n")
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    sample = [line[:2000] for line in filled[:: len(filled) // 200 + 1]]
    delimiter = _find_delimiter([_QUOTED.sub("", line).strip(" ") for line in sample])
    if delimiter is None and sample and all(line.startswith('"') for line in sample[1:]) and _find_delimiter(sample):
        # A spreadsheet that did not split the lines saves each as one quoted cell.
        lines = [line[1:-1].replace('""', '"') if line.startswith('"') else line for line in lines]
        delimiter = _find_delimiter([_QUOTED.sub("", line[:2000]) for line in lines[:: len(lines) // 200 + 1]])
    if delimiter is None:
        return tidy(enumerate((_SPACES.split(line.strip().replace('"', "")) for line in lines), 1), name), "spaces"
    return tidy(_records(lines, delimiter, name), name), _DELIMITERS[delimiter]


def _find_delimiter(sample: list[str]) -> str | None:
    """Prefer the marks that are never decimal marks."""
    counts = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    enough = max(0.6 * max(counts.values()), 0.2 * len(sample), 1)
    return next((mark for mark, count in counts.items() if count >= enough), None)


def _records(lines: list[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    at = 0
    while at < len(lines):
        line, used = lines[at], 1
        if '"' not in line:
            yield at + 1, line.split(delimiter)
        else:
            try:
                # A quoted cell may span a few lines; a stray quote must not swallow the file.
                reader = csv.reader(
                    (part + "\n" for part in lines[at : at + 8]), delimiter=delimiter, skipinitialspace=True
                )
                cells, used = next(reader), reader.line_num
            except csv.Error as error:
                raise InputError(f"{name}, line {at + 1}: {error}; mend the quotation marks") from None
            if used > 1 and sum(part.count('"') for part in lines[at : at + used]) % 2:
                cells, used = line.split(delimiter), 1
            yield at + 1, cells
        at += used


def tidy(records: Iterable[tuple[int, list[str]]], name: str) -> Rows:
    """Trim cells, and drop blank rows and trailing blank cells."""
    rows: Rows = []
    width = 1
    seen: dict[str, str] = {}  # equal cells share one string
    for count, (line, raw) in enumerate(records, 1):
        width = max(width, len(raw))
        check_size(name, count, width)
        cells = list(map(str.strip, raw))
        cells = list(map(seen.setdefault, cells, cells))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
    return rows


def unpack(content: bytes, name: str) -> tuple[bytes, bool]:
    """Return the one file inside a zip or gzip archive, or else the content itself; and whether that is a workbook."""
    too_large = InputError(
        f"{name}: unpacked, the file is beyond the limit of {MAX_FILE_BYTES // 2**20} MB; keep only what you need"
    )
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=BytesIO(content)).read(MAX_FILE_BYTES + 1)
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(BytesIO(content))
            members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
            if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                raise too_large
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                raise InputError(f"{name}: the archive is packed in an unusual way; unpack it yourself")
            if "[Content_Types].xml" in archive.namelist():
                return content, True
            if len(members) != 1:
                raise InputError(f"{name}: the archive holds {len(members)} files; unpack it and name one of them")
            content = archive.open(members[0]).read(MAX_FILE_BYTES + 1)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and gzip have no common error
        raise InputError(f"{name}: the archive is damaged ({error}); download or save it again") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content, False


def split_workbook(content: bytes, name: str) -> tuple[Rows, list[str]]:
    """Return the rows of the fullest visible sheet, and the names of the filled sheets with that one first."""
    import openpyxl

    sheets: dict[str, Rows] = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True, keep_links=False)
            if len(book.worksheets) > 100:
                raise InputError(f"{name}: the workbook has more than 100 sheets; keep the one that you need")
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
                    values = enumerate(sheet.iter_rows(values_only=True), 1)
                    sheets[sheet.title] = tidy(_spelled(values, name), name)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{name}: the workbook is damaged ({str(error)[:200]}); save it again") from None
    titles = sorted((title for title in sheets if sheets[title]), key=lambda title: -len(sheets[title]))
    if titles and all(len(a) == len(b) == 1 for (_, a), (_, b) in pairwise(sheets[titles[0]])):
        return split_text("\n".join(cells[0] for _, cells in sheets[titles[0]]), name)[0], titles
    return sheets[titles[0]] if titles else [], titles


def _spelled(rows: Iterable[tuple[int, tuple[object, ...]]], name: str) -> Iterator[tuple[int, list[str]]]:
    for line, row in rows:
        if line > 2**20:
            raise InputError(f"{name}: the sheet has more rows than a spreadsheet can hold; save it again")
        yield line, [_spell(value) for value in row]


def _spell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    return "" if value is None else str(value)
