"""A table from ENTSO-E's XML price documents (IEC 62325-451-3, type A44)."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ...agents.errors import InputError
from .names import known_zone
from .readings import Source
from .stamps import read_stamps
from .table import Table, as_cells
from .text import MAX_NESTING

MAX_POINTS = 2_000_000
_HEADER = ["start (UTC)", "end (UTC)", "area", "price", "unit"]


@dataclass(frozen=True)
class _Curve:
    area: str
    unit: str
    start_s: int
    step_s: int
    prices: tuple[str, ...]
    rank: tuple[bool, str, int]
    """Of two curves for the same times, the lower is the coupled day-ahead auction."""


def parse_xml(text: str, name: str, *, keep_case: bool = False) -> Element:
    """Return the root of XML without entities and within the nesting limit, with tags that lack their namespace."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]{0,200}>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{name}: this is a web page, or XML that declares a document type; save the data as CSV or plain XML"
        ) from None
    except ParseError as error:
        raise InputError(f"{name}: not valid XML ({error}); download it again, or save it as CSV") from None
    level = [root]
    for _ in range(MAX_NESTING):
        for element in level:
            tag = element.tag.rpartition("}")[2]
            element.tag = tag if keep_case else tag.lower()
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"{name}: the XML is nested more than {MAX_NESTING} deep; give the file as it was published")
    return root


def table_of_xml(text: str, name: str, source: Source) -> Table:
    """Return a row for each interval. In a curve of type A03, an omitted position repeats the price before it."""
    root = parse_xml(text, name)
    curves: list[_Curve] = []
    room = MAX_POINTS
    for number, series in enumerate(root.iter("timeseries"), 1):
        for period in series.findall("period"):
            curves.append(_curve(series, period, f"{name}, time series {number}", room))
            room -= len(curves[-1].prices)
    if not curves:
        reason = root.findtext("reason/text")
        said = f"ENTSO-E answered: {reason[:300]!r}" if reason else "the XML holds no ENTSO-E time series"
        raise InputError(f"{name}: {said}; download day-ahead prices (document type A44)")

    days: dict[tuple[str, int], list[_Curve]] = {}
    for curve in curves:
        days.setdefault((curve.area, curve.start_s), []).append(curve)
    best = {key: min(curve.rank for curve in rivals) for key, rivals in days.items()}
    curves = list(dict.fromkeys(curves))  # answers to requests for adjoining dates share a day
    kept = [curve for curve in curves if curve.rank == best[curve.area, curve.start_s]]
    rows = []
    for curve in kept:
        times = (curve.start_s + curve.step_s * np.arange(len(curve.prices) + 1)).astype("M8[s]").astype(str).tolist()
        rows += [[*times[at : at + 2], curve.area, price, curve.unit] for at, price in enumerate(curve.prices)]
    table = Table(name, source, _HEADER, as_cells(name, rows, len(_HEADER)), np.arange(len(rows)) + 1, "point")
    table.notes.append("XML")
    if len(kept) < len(curves):
        table.assume("of several auctions for the same day, the first in sequence is taken, or else the hourly one")
    return table


def _curve(series: Element, period: Element, place: str, room: int) -> _Curve:
    def text(element: Element, path: str) -> str:
        return (element.findtext(path) or "").strip()

    stamps = read_stamps([text(period, "timeinterval/start"), text(period, "timeinterval/end")])
    start_s, end_s = stamps.day_s + stamps.clock_s - np.nan_to_num(stamps.offset_s)
    resolution = re.fullmatch(r"PT([1-9][0-9]?)([MH])", text(period, "resolution").upper())
    if resolution is None or not end_s > start_s:
        raise InputError(f"{place}: a period lacks its start, its end or a resolution such as PT60M; download it again")
    step_s = int(resolution[1]) * (60 if resolution[2] == "M" else 3600)
    count = int(end_s - start_s) // step_s
    if count > room:
        raise InputError(f"{place}: the document spans more than {MAX_POINTS:,} intervals; ask for fewer dates")

    prices: dict[int, str] = {}
    for point in period.findall("point"):
        position, price = text(point, "position"), point.findtext("price.amount")
        if price is None:
            raise InputError(f"{place}: a point has no price.amount; download day-ahead prices (document type A44)")
        if not re.fullmatch(r"[0-9]{1,7}", position) or not 1 <= int(position) <= count or int(position) in prices:
            raise InputError(
                f"{place}: position {position[:20]!r} is doubled, or not one of the period's {count}; download it again"
            )
        prices[int(position)] = price.strip()
    repeats = text(series, "curvetype").upper() == "A03"
    filled = [""]
    for position in range(1, count + 1):
        filled.append(prices.get(position, filled[-1] if repeats else ""))
    area = text(series, "in_domain.mrid")
    return _Curve(
        known_zone(area) or area,
        f"{text(series, 'currency_unit.name')}/{text(series, 'price_measure_unit.name')}",
        int(start_s),
        step_s,
        tuple(filled[1:]),
        (
            text(series, "contract_marketagreement.type").upper() not in ("", "A01"),
            text(series, "classificationsequence_attributeinstancecomponent.position") or "1",
            -step_s,
        ),
    )
