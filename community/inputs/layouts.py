"""What the publishers' files leave unsaid. A layout is known by its columns; any other table is read as a plain one."""

import re
from dataclasses import dataclass
from typing import Literal

from .names import squash
from .table import Table


@dataclass(frozen=True)
class Layout:
    """A publisher's conventions. What a file or the user says goes before them."""

    name: str
    marks: tuple[str, ...] = ()
    """Patterns that must each fit the letters and digits of some column's name."""
    timezone: str | None = None
    label: Literal["start", "end"] | None = None
    day_first: bool = False
    price_unit: str = ""
    zone: str | None = None
    caution: str | None = None


_NORD_POOL_AREA = r"sys|se[1-4]|dk[12]|oslo|fi|ee|lv|lt"
KNMI = Layout("KNMI hourly", ("stn|stationcode|yyyymmdd", "hh?|hour", "[tq]"), "UTC", "end")
EPW = Layout("EPW", ("epwhourstart",), label="start")
PVGIS = Layout("PVGIS", ("time(utc)?", "t2m", "gh|gb?i"), "UTC", "start")
NSRDB = Layout("NSRDB", ("year", "minute", "ghi"), label="start")
OPEN_METEO = Layout("Open-Meteo", ("time.*|date", "shortwaveradiation.*"), label="end")
PLAIN = Layout("plain table")
_LAYOUTS = (
    KNMI,
    EPW,
    PVGIS,
    NSRDB,
    OPEN_METEO,
    Layout("ENTSO-E", ("mtu.*",), label="start", day_first=True),
    Layout("Energi Data Service", ("(hour|time)(utc|dk)", "(spot|dayahead)price.*"), None, "start", True, "/MWh"),
    Layout("ENTSO-E", ("startutc", "endutc", "area", "price", "unit"), label="start"),
    Layout("Ember", ("datetime(utc|local)", "priceeurmwhe"), label="start"),
    Layout("Nord Pool", ("deliverystart.*",), "CET", "start", True, "/MWh"),
    Layout("Nord Pool", ("hours", _NORD_POOL_AREA), "CET", "start", True, "/MWh"),
    Layout("PSE", ("rce(pln|zl)?(mwh)?",), "Europe/Warsaw", None, True, "PLN/MWh", "PL"),
    Layout(
        "EnergyZero",
        ("readingdate", "price"),
        label="start",
        price_unit="EUR/kWh",
        zone="NL",
        caution="EnergyZero's prices may include VAT, which the file does not say; they are taken as they stand",
    ),
    Layout("EnergyZero", ("start", "end", "pricevalue"), label="start", price_unit="EUR/kWh", zone="NL"),
    Layout("easyEnergy", ("tariff(return|usage)",), label="start", price_unit="EUR/kWh", zone="NL"),
    Layout("easyEnergy", ("from", "until", "priceincvat"), "Europe/Amsterdam", "start", True, "EUR/kWh", "NL"),
)


def find_layout(table: Table) -> Layout:
    """Return the layout whose columns the table has."""
    names = [squash(name) for name in table.header]
    for layout in _LAYOUTS:
        fits = all(any(re.fullmatch(mark, name) for name in names) for mark in layout.marks)
        if fits and (layout is not NSRDB or "locationid" in table.facts):
            return layout
    return PLAIN
