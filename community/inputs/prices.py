"""Reading price files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from ...agents.settings import Site
from .labels import need_time_columns, without_remarks
from .layouts import Layout, find_layout
from .names import fold, known_zone, listing, matching, squash
from .numbers import read_numbers
from .opening import open_table
from .readings import PriceReading
from .selection import best, choose_rows, extras, is_filled, several, value_columns
from .settings import PriceSettings
from .table import Table
from .timeline import find_timeline

# Rough worth of a euro, used only to judge whether the size of the prices fits their unit.
_PER_EUR = {"EUR": 1, "DKK": 7.5, "PLN": 4.3, "SEK": 11, "NOK": 11, "GBP": 0.9, "CHF": 1, "USD": 1, "CZK": 25}
_PER_EUR |= {"HUF": 400, "RON": 5, "INR": 90}
_CODES = "|".join(_PER_EUR).lower()
_CURRENCY = re.compile(rf"(?:(?<![a-z])|price|pris|rce)({_CODES}|euro|zl|rs)(?:(?![a-z])|(?=per|[km]wh))")
_SPELLED = {"euro": "EUR", "zl": "PLN", "rs": "INR"}
_CENTS = re.compile(r"(?<![a-z])(?:ct|c|(?:euro ?)?cents?|eurct|ore|oere|gr|p)[ _]?(?:/|per|_)[ _]?kwh")
_PRICE = re.compile(r"price|prijs|preis|pris|prix|precio|prezzo|cena|^rce|spot|tarif|dayahead|entryperarea|^lmp|^mcp")
_NOT_PRICE = re.compile(r"volume|load|demand|consum|verbr|produc|generat|temp|wind|solar|co2|carbon|exchange|cost")
_OPTION = "--zone (or prices.zone)"
_MOST_EUR_PER_MWH = 20_000


def read_prices(path: str | Path, settings: PriceSettings | None = None, site: Site | None = None) -> PriceReading:
    """Return a file's prices per MWh, in its own currency, with gaps left as NaN."""
    return prices_of(open_table(path), settings or PriceSettings(), site or Site())


def names_a_price(name: str) -> bool:
    """Tell whether a column's name says that it holds prices."""
    stated = _PRICE.search(squash(name)) or known_zone(name)
    return bool(
        stated or ((_currency(name) or re.search("/ ?[km]wh", fold(name))) and not _NOT_PRICE.search(squash(name)))
    )


def prices_of(table: Table, settings: PriceSettings, site: Site) -> PriceReading:
    """Interpret a table as prices."""
    layout, times = find_layout(table), need_time_columns(table)
    choice = choose_rows(without_remarks(table, times), times, settings.zone, _OPTION, settings.default_zone)
    table = choice.table
    numeric = {table.header[column]: column for column in value_columns(table, times)}
    wanted = None if choice.matched else settings.zone
    names = _candidates(table, list(numeric))
    picked = matching(wanted, numeric) if wanted else []
    name = _one_column(table, picked or names, numeric, settings, None if picked else wanted)
    zone = choice.name or next(filter(None, map(known_zone, [name, *_zone_headers(table)])), layout.zone)
    if wanted and not picked:
        if choice.names or (not matching(wanted, [zone]) if zone else len(names) > 1):
            raise several(table, choice.names or ([zone] if zone else names), wanted, _OPTION)
        if not zone:
            table.assume(f"the file names no zone, and is taken to be of {wanted}")

    column = numeric[name]
    values = read_numbers(table, column, settings.decimal)
    for twin in (other for other, text in enumerate(table.header) if text == name and other != column):
        if not np.array_equal(table.cells[:, twin], table.cells[:, column]):
            raise table.refusal(f"two columns are named {name!r}; rename or remove one")
    if np.isnan(values).all():
        raise table.refusal(f"there is no price in it; choose another series with {_OPTION}", column=column)
    timeline = find_timeline(table, times, layout, settings, site, ~np.isnan(values))
    currency, factor = _unit(table, column, values, layout, settings)
    per_mwh, doubled = timeline.place(values * factor)
    if layout.caution:
        table.assume(layout.caution)
    if extras(choice.name or "") + extras(name) and not settings.zone:
        table.assume(f"{name!r} may be more than the bare market price, and is taken as it stands")
    return PriceReading(
        table=pd.DataFrame({"per_mwh": per_mwh}, index=timeline.index),
        step_minutes=timeline.step_minutes,
        source=table.source,
        layout=layout.name,
        doubled=doubled,
        notes=tuple(table.notes),
        assumptions=tuple(table.assumptions),
        currency=currency,
        series=choice.name or name,
        other_series=tuple(other for other in choice.names or names if other not in (name, choice.name)),
    )


def _candidates(table: Table, names: list[str]) -> list[str]:
    """Return the columns named like prices or zones, or else all that are not plainly something else."""
    priced = [name for name in names if names_a_price(name) and not squash(name).startswith("bzn")]
    if any(known_zone(name) for name in priced):
        priced = [name for name in names if name in priced or not _NOT_PRICE.search(squash(name))]
    other = re.compile(rf"{_NOT_PRICE.pattern}|ghi|radia|power|(?<![a-z])[km]?wh?$|[ _(\[][km]?wh?[)\]]?$")
    priced = priced or [name for name in names if not other.search(fold(name))]
    if not priced:
        raise table.refusal(f"no column holds prices (the columns are {listing(table.header)}); name it 'price'")
    return priced


def _one_column(
    table: Table, names: list[str], columns: dict[str, int], settings: PriceSettings, unfound: str | None
) -> str:
    """Prefer filled columns, then the bare market price, then the scenario's currency."""
    left = best(best(names, lambda name: not is_filled(table, columns[name])), extras)
    liked = [settings.currency, *settings.exchange_rates, "EUR", None]
    if len({re.sub(_CODES, "", squash(name)) for name in left}) == 1:
        left = best(left, lambda name: liked.index(_currency(name)) if _currency(name) in liked else len(liked))
    if len(left) > 1 and settings.default_zone and not settings.zone:
        left = matching(settings.default_zone, left) or left
    if len(left) > 1:
        raise several(table, names, unfound or settings.zone, _OPTION)
    return left[0]


def _zone_headers(table: Table) -> list[str]:
    """Older ENTSO-E files name their zone in the header of an empty column."""
    return [name for name in table.header if squash(name).startswith("bzn")]


def _currency(text: str) -> str | None:
    found = _CURRENCY.search(fold(re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text)))
    return found and _SPELLED.get(found[1], found[1].upper())


def _per_mwh(text: str) -> float | None:
    """Return the factor from the unit in a text to whole units of currency per MWh."""
    text = fold(text)
    return 10.0 if _CENTS.search(text) else 1.0 if "mwh" in text else 1000.0 if "kwh" in text else None


def _unit(table: Table, column: int, values: Floats, layout: Layout, settings: PriceSettings) -> tuple[str, float]:
    """Take the unit from the user, the column's name, other cells, the title or the publisher; last, from the size."""
    texts = [settings.unit or "", table.header[column]]
    for other, key in enumerate(table.keys):
        if re.fullmatch(r"currency(code)?|(price)?units?|valuta|waluta|einheit|eenheid", key):
            cells = sorted({cell.upper() for cell in table.cells[~np.isnan(values), other] if cell})
            if len({(_currency(cell), _per_mwh(cell)) for cell in cells}) > 1:
                cause = f"the prices are in different units ({listing(cells)}); keep the rows of one"
                raise table.refusal(cause, column=other)
            texts += cells[:1]
    texts += [*table.sample(column, 1), table.facts.get("currency", ""), table.facts.get("unit", "")]
    texts += [line for line in table.title.split("\n") if re.search(r"(/|per) ?[km]wh|currency|prices? in", fold(line))]
    texts.append(layout.price_unit)
    currency = next(filter(None, map(_currency, texts)), None)
    if settings.unit and not settings.unit.lower().startswith("ct/"):
        currency = settings.unit[:3].upper()
    factor = next(filter(None, map(_per_mwh, texts)), None)
    remedy = 'state the unit in the column\'s name, as in "price (EUR/MWh)", or set prices.unit'
    if currency is None:
        if re.search(
            r"(?<![a-z])(kr|ore|oere|gr|p)(?![a-z])|\$|[a-z]{3}/[km]wh", _CENTS.sub(_no_cents, fold(texts[1]))
        ):
            raise table.refusal(f"the currency is not clear; {remedy}", column=column)
        currency = "EUR"
        table.assume("the file names no currency, and is taken to be in EUR")

    per_eur = _PER_EUR.get(currency)
    high = np.nanquantile(np.abs(values), 0.9) / (per_eur or 1)
    if factor is None:
        if 1.2 < high < 20:
            cause = f"prices of about {np.nanmedian(values):.3g} may be per MWh, per kWh or in cents; {remedy}"
            raise table.refusal(cause, column=column)
        factor = 1000.0 if high <= 1.2 else 1.0
        table.assume(
            f"the file names no unit; by their size, prices are taken as per {'MWh' if factor == 1 else 'kWh'}"
        )
    unit = {1.0: f"{currency}/MWh", 10.0: f"hundredths of {currency}/kWh", 1000.0: f"{currency}/kWh"}[factor]
    if per_eur and (wild := np.abs(values) * factor > _MOST_EUR_PER_MWH * per_eur).any():
        row = np.argmax(wild)
        raise table.refusal(f"no market has a price of {values[row]:g} {unit}; mend it, or {remedy}", row, column)
    if per_eur and 0 < high * factor < 1.2:
        table.assume(f"the prices are taken as {unit}, as stated, although they are small enough to be per kWh")
    table.notes.append(f"prices from {table.header[column]!r}, in {unit}")
    return currency, factor


def _no_cents(match: re.Match[str]) -> str:
    return "" if match[0][0] in "ce" else match[0]
