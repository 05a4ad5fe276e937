"""The three data services. Each function returns one file in its service's own layout, which the readers know."""

import json
from datetime import date, timedelta
from typing import Any
from xml.etree.ElementTree import Element, tostring

from ...agents.errors import InputError
from ...agents.period import local_midnight
from .downloads import Client
from .entsoe import parse_xml
from .names import EIC_CODES, known_zone, listing
from .text import parse_json

URLS = {
    "energi-data-service": "https://api.energidataservice.dk",
    "entsoe": "https://web-api.tp.entsoe.eu/api",
    "open-meteo": "https://archive-api.open-meteo.com/v1/archive",
}

_QUARTER_HOURS_FROM = date(2025, 10, 1)
_EDS_AREAS = {"DE-LU": "DE", "SYS": "SYSTEM"}
_EDS_PAGE = 10_000
_ENTSOE_PAGE = 100
_ENTSOE_DAYS = 90
_MOST_PAGES = 48


def energi_data_service(client: Client, zone: str, first: date, stop: date) -> str:
    """Return prices for Danish days. The hourly data set Elspotprices was succeeded by DayAheadPrices."""
    area = known_zone(zone) or zone.upper()
    area, records = _EDS_AREAS.get(area, area), []
    for dataset, time, price, start, end in (
        ("Elspotprices", "HourUTC", "SpotPrice", first, min(stop, _QUARTER_HOURS_FROM)),
        ("DayAheadPrices", "TimeUTC", "DayAheadPrice", max(first, _QUARTER_HOURS_FROM), stop),
    ):
        query = {"start": start, "end": end, "filter": json.dumps({"PriceArea": [area]}), "sort": f"{time} asc"}
        names = {"TimeUTC": time, "PriceArea": "PriceArea"} | {f"DayAheadPrice{c}": price + c for c in ("EUR", "DKK")}
        offset = 0
        for _ in range(_MOST_PAGES if start < end else 0):
            paging = {"offset": offset, "limit": _EDS_PAGE}
            page = client.get(f"/dataset/{dataset}", query | paging, lambda text: _json(text, client.url, "records"))
            records += [{ours: record.get(theirs) for ours, theirs in names.items()} for record in page["records"]]
            offset += len(page["records"])
            total = page.get("total")
            if not page["records"] or (offset >= total if isinstance(total, int) else len(page["records"]) < _EDS_PAGE):
                break
        else:
            if start < end:
                raise _endless(client)
    if not records:
        raise InputError(f"{client.url}: there are no prices for {area} on these dates; check the zone and the dates")
    return json.dumps({"records": records})


def entsoe(client: Client, zone: str, first: date, stop: date) -> str:
    """Return day-ahead prices for central European market days. An answer holds at most 100 time series."""
    code = EIC_CODES.get(known_zone(zone) or "", zone)
    if len(code) != 16:
        raise InputError(f"--zone {zone}: give its 16-character EIC code, or one of {listing(EIC_CODES)}")
    document = Element("Publication_MarketDocument")
    for day in range(0, (stop - first).days, _ENTSOE_DAYS):
        days = first + timedelta(days=day), min(first + timedelta(days=day + _ENTSOE_DAYS), stop)
        start, end = (f"{local_midnight(edge, 'Europe/Brussels'):%Y%m%d%H%M}" for edge in days)
        query = {"documentType": "A44", "in_Domain": code, "out_Domain": code, "periodStart": start, "periodEnd": end}
        for offset in range(0, _MOST_PAGES * _ENTSOE_PAGE, _ENTSOE_PAGE):
            series = client.get("", query | {"offset": offset}, lambda text: _time_series(text, client.url))
            document.extend(series)
            if len(series) < _ENTSOE_PAGE:
                break
        else:
            raise _endless(client)
    if not len(document):
        raise InputError(f"{client.url}: there are no prices for {zone} on these dates; check the zone and the dates")
    return tostring(document, encoding="unicode")


def open_meteo(client: Client, latitude_deg: float, longitude_deg: float, first: date, stop: date) -> str:
    """Return hourly weather in UTC, with a day to spare on each side so that it covers local days anywhere."""
    query = {
        "latitude": latitude_deg,
        "longitude": longitude_deg,
        "start_date": first - timedelta(days=1),
        "end_date": min(stop, date.today()),
        "hourly": "temperature_2m,shortwave_radiation,wind_speed_10m",
        "wind_speed_unit": "ms",
        "timezone": "GMT",
    }
    return json.dumps(client.get("", query, lambda text: _json(text, client.url, "hourly")))


def _json(text: str, url: str, key: str) -> dict[str, Any]:
    answer = parse_json(text, url) if text.lstrip().startswith("{") else {}
    part = answer.get(key)
    listed = isinstance(part, list) and all(isinstance(record, dict) for record in part)
    if not (listed if key == "records" else isinstance(part, dict)):
        raise _no_data(url, str(answer.get("reason") or text))
    return answer


def _time_series(text: str, url: str) -> list[Element]:
    if "MarketDocument" not in text:
        raise _no_data(url, text)
    root = parse_xml(text, url, keep_case=True)
    reason = root.findtext("Reason/text")
    if reason and "no matching data" not in reason.lower():
        raise _no_data(url, reason)
    return root.findall("TimeSeries")


def _no_data(url: str, said: str) -> InputError:
    return InputError(f"{url}: the answer holds no data, and says {said[:300]!r}; check the request, or try later")


def _endless(client: Client) -> InputError:
    return InputError(f"{client.url}: the answer does not end after {_MOST_PAGES} pages; ask for fewer days")
