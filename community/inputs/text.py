"""The one way from a file to text, and from text to JSON values."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_NESTING = 64

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (xls)",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 or NetCDF file",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WESTERN = "äöüßéèêëàâçïîôûæøåáíóúñ"
# Each legacy code page with the letters that its users write; the page that yields most of them wins.
_CODE_PAGES = {"cp1252": _WESTERN, "cp1250": "ąćęłńóśżčřšžěůáéíý", "mac_roman": _WESTERN, "cp850": _WESTERN}
_SIGNS = dict.fromkeys("€°²³µ–’£", 0.9) | {"\xa0": 1.1}


def read_bytes(path: str | Path) -> bytes:
    """Return the content of a file that exists, is a plain file and is within the size limit."""
    try:
        file = Path(path).expanduser()
        if not file.exists():
            raise InputError(f"{path}: there is no such file; check the spelling and the folder ({file.absolute()})")
        if not file.is_file():
            raise InputError(f"{path}: this is a folder or a device; give the name of a file")
        if (size := file.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the file has {size / 2**20:.0f} MB and the limit is {MAX_FILE_BYTES // 2**20} MB; "
                "keep only the dates and columns that you need"
            )
        return file.read_bytes()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read ({error}); check the name and its permissions") from None


def read_text(path: str | Path) -> str:
    """Return a file's text with plain line ends, whether it is UTF-8, UTF-16, UTF-32 or in a legacy code page."""
    return decode(read_bytes(path), str(path))[0]


def decode(content: bytes, name: str) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    for mark, kind in _BINARY.items():
        if content.startswith(mark):
            raise InputError(f"{name}: this is {kind}, not text; unpack it, or save it as text")
    encoding = _find_encoding(content)
    try:
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeError:
        raise InputError(f"{name}: the file is damaged {encoding} text; save it again as UTF-8") from None
    text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if text.startswith("```"):  # copied from a web page with its code fence
        text = re.sub(r"\A```\w*", "", text).rstrip().removesuffix("```")
    if "\x00" in text:
        raise InputError(f"{name}: the file is not text; save it as UTF-8 text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _find_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        order = "le" if head[0] else "be"
        return f"utf-32-{order}" if min(even, odd) > len(head) / 8 else f"utf-16-{order}"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        mixed = content[: 2**20].decode("utf-8", "surrogateescape")
        if len(re.findall("[\xa0-\u017f€]", mixed)) >= max(len(_STRAY_BYTE.findall(mixed)), 1):
            return "utf-8"  # edited once in a legacy code page
        counts = np.bincount(np.frombuffer(content[: 2**20], dtype=np.uint8), minlength=256)
        pages = [page for page in _CODE_PAGES if "\ufffd" not in content.decode(page, errors="replace")]
        return max(pages, key=lambda page: _likeness(counts, page))
    return "utf-8"


def _likeness(counts: np.ndarray, page: str) -> float:
    letters = bytes(range(128, 256)).decode(page, errors="replace").lower()
    return sum(
        count * (1.0 if letter in _CODE_PAGES[page] else _SIGNS.get(letter, 0.0))
        for letter, count in zip(letters, counts[128:], strict=False)
    )


def parse_json(text: str, name: str) -> Any:
    """Return the value of JSON text that is within the nesting limit and has no key twice in one object."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            seen: set[str] = set()
            twice = next(key for key, _ in pairs if key in seen or seen.add(key))
            raise InputError(f"{name}: the key {twice!r} appears twice in one object; keep one")
        return found

    plain = re.sub(r'"[^"]*"', "", re.sub(r"\\.", "", text))
    codes = np.frombuffer(re.sub(r"[^\[\]{}]+", "", plain).encode(), dtype=np.uint8)
    if np.cumsum(np.where(np.isin(codes, list(b"[{")), 1, -1)).max(initial=0) > MAX_NESTING:
        raise InputError(f"{name}: the JSON is nested more than {MAX_NESTING} deep; give the file as it was published")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{name}, {place}: not valid JSON ({error.msg}); mend it or download it again") from None
    except ValueError:
        raise InputError(f"{name}: a number in the JSON has thousands of digits; mend it") from None
