"""Prices, CO2 intensity and measured power for a run: complete over its period, or refused."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...agents.arrays import Bools
from ...agents.errors import InputError
from ...agents.period import Period, local_midnight
from ...agents.settings import Site
from .gaps import fill_by_rule, find_gaps, spell_length
from .measured import ALPG, co2_of, series_of
from .opening import open_table
from .prices import read_prices
from .readings import Reading, Source, iso
from .resampling import HOUR_NS, MINUTE_NS, from_year, nanoseconds, regular_index, touches, utc, window
from .settings import Co2Settings, PriceSettings, SeriesSettings
from .synthetic import synthetic_eur_per_kwh, synthetic_kg_per_kwh
from .table import Table

DAYS_BEFORE = 14
DAYS_AFTER = 3


@dataclass(frozen=True)
class PriceInput:
    """Day-ahead prices over a run, and over the days around it as far as the file is unbroken."""

    per_kwh: pd.Series
    currency: str
    source: Source
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Co2Input:
    """The CO2 intensity of the grid over a run, and over the days around it as far as the file is unbroken."""

    kg_per_kwh: pd.Series
    source: Source
    warnings: tuple[str, ...]


def load_prices(settings: PriceSettings, period: Period, site: Site) -> PriceInput:
    """Return the prices for a run, in the scenario's currency."""
    if settings.file is None:
        hours = _local_hours(period)
        per_kwh, currency = synthetic_eur_per_kwh(hours, site), "EUR"
        source = Source("synthetic prices", synthetic=True)
        warnings = ["The prices are synthetic; give a price file for figures that mean something."]
    else:
        reading = read_prices(settings.file, settings, site)
        per_mwh, warnings = _cover(reading, period, "prices.", settings.file, settings.fill)
        per_kwh, currency, source = per_mwh / 1000, reading.currency, reading.source
    if currency != settings.currency:
        if currency not in settings.exchange_rates:
            raise InputError(
                f"{settings.file or source.name}: the prices are in {currency}, but the scenario is in "
                f"{settings.currency}; set prices.exchange_rates.{currency} to the worth of 1 {currency} in "
                f"{settings.currency}, or set prices.currency = {currency} if your tariffs are in {currency}"
            )
        rate = settings.exchange_rates[currency]
        per_kwh = per_kwh * rate
        warnings.append(f"Prices were converted at 1 {currency} = {rate:g} {settings.currency}.")
    return PriceInput(per_kwh, settings.currency, source, tuple(warnings))


def load_co2(settings: Co2Settings, period: Period, site: Site) -> Co2Input:
    """Return the CO2 intensity for a run."""
    if settings.file is not None:
        reading = co2_of(open_table(settings.file), settings, site)
        kg_per_kwh, warnings = _cover(reading, period, "co2.", settings.file, settings.fill)
        return Co2Input(kg_per_kwh, reading.source, tuple(warnings))
    hours = _local_hours(period)
    if settings.kg_per_kwh is not None:
        return Co2Input(pd.Series(settings.kg_per_kwh, index=hours), Source(f"{settings.kg_per_kwh:g} kg/kWh"), ())
    warning = "The CO2 intensity is synthetic; set co2.file or co2.kg_per_kwh for your own grid."
    return Co2Input(synthetic_kg_per_kwh(hours, site), Source("synthetic CO2 intensity", synthetic=True), (warning,))


def load_series(
    settings: SeriesSettings, period: Period, site: Site, opened: dict[str, Table] | None = None
) -> pd.Series:
    """Return measured or generated power in kW for a run. `attrs` holds its "source" and "warnings".

    Houses that take their columns from one file pass the same dict as `opened`, so that it is parsed once.
    """
    opened = {} if opened is None else opened
    table = opened[settings.file] = opened.get(settings.file) or open_table(settings.file)
    reading = series_of(replace(table, notes=[*table.notes], assumptions=[*table.assumptions]), settings, site)
    year = settings.year
    if reading.layout == ALPG:
        # A file of a year or more begins on 1 January; a shorter one begins with the run.
        first = period.start.tz_convert(period.timezone).date()
        whole_year = len(reading.table) >= 365 * 1440
        start = local_midnight(first.replace(month=1, day=1), period.timezone) if whole_year else period.start
        index = regular_index(start.value, len(reading.table), MINUTE_NS)
        remark = f"its first row is taken to be at {iso(start)}"
        reading, year = (
            replace(reading, table=reading.table.set_axis(index), assumptions=(*reading.assumptions, remark)),
            None,
        )
    power_kw, warnings = _cover(reading, period, "", settings.file, settings.fill, year)
    power_kw.attrs = {"source": reading.source, "warnings": tuple(warnings)}
    return power_kw


def unbroken_around(missing: Bools, inside: Bools) -> slice:
    """Return the rows of a run, and those around it up to the nearest missing ones."""
    first, last = np.flatnonzero(inside)[[0, -1]]
    holes = np.flatnonzero(missing)
    return slice(holes[holes < first].max(initial=-1) + 1, holes[holes > last].min(initial=len(missing)))


def years_later(year: int | None, period: Period) -> int:
    """Return how many years after the start of the run the wanted year is."""
    return 0 if year is None else year - period.start.tz_convert(period.timezone).year


def _local_hours(period: Period) -> pd.DatetimeIndex:
    midnight = period.start.tz_convert(period.timezone)
    return window(period, DAYS_BEFORE, DAYS_AFTER, HOUR_NS, midnight.value - midnight.minute * MINUTE_NS)


def _cover(
    reading: Reading, period: Period, what: str, name: str, fill: str, year: int | None = None
) -> tuple[pd.Series, list[str]]:
    """Return the only column of a reading around a run, and warnings. `what` begins the names of its settings."""
    step_ns = reading.step_minutes * MINUTE_NS
    table = reading.table.assign(doubled=reading.doubled.astype(float))
    times = window(period, DAYS_BEFORE, DAYS_AFTER, step_ns, int(nanoseconds(table.index)[0]))
    table = table.reindex(times) if year is None else from_year(table, times, years_later(year, period), year)
    values, doubled = table.iloc[:, 0].to_numpy(), table["doubled"].to_numpy() == 1
    inside, times_ns = touches(times, step_ns, period), nanoseconds(times)
    missing = np.isnan(values)

    known_ns = nanoseconds(reading.table.dropna().index)
    start, end = utc(known_ns[0]), utc(known_ns[-1] + step_ns)
    span = f"the file covers {iso(start)} to {iso(end)}, and the run needs {iso(period.start)} to {iso(period.end)}"
    other = "choose other dates with --start and --days"
    if missing[inside].all() and (year is not None or period.end <= start or period.start >= end):
        raise InputError(f"{name}: {span}{f' in {year}' if year else ''}; {other}, or give a file that covers them")
    gaps = [(utc(times_ns[a]), spell_length(b - a, step_ns)) for a, b in find_gaps(missing & inside)]
    twice = times_ns[doubled & inside]
    warnings = [f"{reading.source.name}: {assumption}." for assumption in reading.assumptions]
    remedy = f'set {what}fill = "previous-day" or "interpolate"'
    if fill == "refuse":
        if year is None and (period.end > end or period.start < start):
            fault = "ends too early" if period.end > end else "begins too late"
            raise InputError(f"{name}: the file {fault}: {span}; {other}, give a longer file, or {remedy}")
        if gaps:
            more = f" (and in {len(gaps) - 1} more places)" if len(gaps) > 1 else ""
            raise InputError(
                f"{name}: values are missing for {gaps[0][1]} from {_both_clocks(gaps[0][0], period)}{more}; "
                f"mend the file, {other}, or {remedy}"
            )
        if len(twice):
            raise InputError(
                f"{name}: the interval from {_both_clocks(utc(twice[0]), period)} is doubled; "
                f"remove one of its rows, or {remedy} to take their mean"
            )
        missing = missing | doubled
    elif missing.all():
        raise InputError(f"{name}: there is no value within {DAYS_BEFORE} days of the run to fill from; {other}")
    else:
        values, missing = fill_by_rule(values, step_ns, fill), missing & ~inside
        if gaps:
            listed = ", ".join(f"{length} from {iso(time)}" for time, length in gaps[:10])
            more = f" and {len(gaps) - 10} more gaps" if len(gaps) > 10 else ""
            warnings.append(f"{reading.source.name}: missing values were filled ({fill}): {listed}{more}.")
        if len(twice):
            warnings.append(
                f"{reading.source.name}: {len(twice)} doubled values were averaged, the first at {iso(utc(twice[0]))}."
            )
    return pd.Series(values, index=times).iloc[unbroken_around(missing, inside)], warnings


def _both_clocks(time: pd.Timestamp, period: Period) -> str:
    return f"{iso(time)} ({time.tz_convert(period.timezone):%Y-%m-%d %H:%M} local time)"
