"""Comparing the names of columns and bidding zones, whatever their case, accents and decoration."""

import re
import unicodedata
from collections.abc import Iterable

EIC_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
"""The energy identification code by which ENTSO-E names each bidding zone."""

_OTHER_NAMES = {
    "AT": "austria aut osterreich",
    "BE": "belgium bel belgien",
    "CH": "switzerland che schweiz",
    "CZ": "czechia cze",
    "DE-LU": "de ger deu germany germanyluxembourg deutschland deutschlandluxemburg",
    "DK1": "denmark1 danemark1 dkwest",
    "DK2": "denmark2 danemark2 dkeast",
    "EE": "estonia",
    "ES": "spain esp",
    "FI": "finland fin",
    "FR": "france fra frankreich",
    "LT": "lithuania ltu",
    "LV": "latvia lva",
    "NL": "netherlands thenetherlands nld nederland niederlande",
    "NO1": "oslo",
    "NO2": "krsand",
    "NO3": "trheim",
    "NO4": "tromso",
    "NO5": "bergen",
    "PL": "poland pol polska polen",
    "PT": "portugal prt",
    "SYS": "system",
}
_DECORATION = re.compile(
    r"entryperarea|dayahead|prices?|spot|bzn|^area|^zone|originalresolutions?|[km]whe?|eur$|dkk$|pln$|da$"
)
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "€": " eur ", "£": " gbp "})


def fold(name: str) -> str:
    """Return a name in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(name: str) -> list[str]:
    """Return the words of a name, also those of camelCase."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))


def squash(name: str) -> str:
    """Return only the letters and digits of a name."""
    return re.sub(r"[\W_]+", "", fold(name))


def bare(name: str) -> str:
    """Return the letters and digits of a name, without what stands in brackets."""
    return squash(re.split(r"[(\[]", name)[0]) or squash(name)


_ZONES = {
    squash(name): zone
    for zone in (*EIC_CODES, "SYS")
    for name in (zone, EIC_CODES.get(zone, zone), *_OTHER_NAMES.get(zone, "").split())
}


def known_zone(name: str) -> str | None:
    """Return the bidding zone that a name stands for: DK1 for `DK_1-DA_price`, NL for `Netherlands`."""
    return _ZONES.get(squash(name)) or _ZONES.get(_undecorated(name)) or _ZONES.get(_undecorated(bare(name)))


def _undecorated(name: str) -> str:
    name = squash(name)[:100]
    while (shorter := _DECORATION.sub("", name)) != name:
        name = shorter
    return name


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """Return the names that a user may mean, by the strictest comparison that finds any."""
    names, zone = list(names), known_zone(wanted)
    for fits in (
        lambda name: name == wanted,
        lambda name: squash(name) == squash(wanted),
        lambda name: bare(name) == squash(wanted),
        lambda name: zone is not None and known_zone(name) == zone,
        lambda name: _undecorated(name) == _undecorated(wanted) != "",
        lambda name: f" {' '.join(words(wanted))} " in f" {' '.join(words(name))} ",
    ):
        if found := [name for name in names if fits(name)]:
            return found
    return []


def listing(names: Iterable[str], most: int = 30) -> str:
    """List names for a message."""
    names = list(names)
    return ", ".join(name[:60] for name in names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
