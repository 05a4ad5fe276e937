"""The weather for a run: interval means on its dates, with gaps filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.errors import InputError
from ...agents.period import Period
from ...agents.settings import Site
from .gaps import fill_daily_shape, fill_irradiance, find_gaps, spell_length
from .loading import DAYS_AFTER, DAYS_BEFORE, unbroken_around, years_later
from .readings import Source, WeatherReading, iso
from .resampling import DAY_NS, HOUR_NS, MINUTE_NS, from_year, nanoseconds, same_dates, touches, utc, window
from .settings import WeatherSettings
from .sun import clear_ghi_w_m2
from .synthetic import synthetic_weather
from .weather import read_weather

MAX_GAP_H = 72
MAX_UNCOVERED_H = 12
FAR_KM = 150
ASSUMED_WIND_M_S = 3.0
MAX_SUN_SHIFT_MINUTES = 45
_CONTEXT_DAYS = 11
_WORDS = {"temperature_c": "temperature", "ghi_w_m2": "global horizontal irradiance", "wind_m_s": "wind"}


@dataclass(frozen=True)
class WeatherInput:
    """Interval means of `temperature_c`, `ghi_w_m2` and `wind_m_s` over a run, and around it where they are known."""

    table: pd.DataFrame
    source: Source
    warnings: tuple[str, ...]


def load_weather(settings: WeatherSettings, period: Period, site: Site) -> WeatherInput:
    """Return the weather for a run."""
    if settings.file is None:
        times = window(period, DAYS_BEFORE, DAYS_AFTER, HOUR_NS)
        dates = same_dates(times, later=years_later(settings.year, period))
        warning = "The weather is synthetic; give a weather file for figures that mean something."
        table = synthetic_weather(dates, site).set_axis(times)
        return WeatherInput(table, Source("synthetic weather", synthetic=True), (warning,))

    reading = read_weather(settings.file, settings, site)
    step_ns = reading.step_minutes * MINUTE_NS
    if np.isnan(reading.table["temperature_c"].to_numpy()).all():
        raise InputError(
            f"{settings.file}: there is no air temperature, which a run needs; give a file that has it, "
            "or name its column with weather.temperature_column"
        )
    remarks = [*reading.assumptions, *_distance_remark(reading, site), *_sun_remark(reading, settings, site)]
    if len(twice_ns := nanoseconds(reading.table.index)[reading.doubled]):
        remarks.append(f"{len(twice_ns)} doubled times were averaged, the first at {iso(utc(twice_ns[0]))}")
    table = _on_run_dates(reading, settings, period, remarks)
    inside, times_ns = touches(table.index, step_ns, period), nanoseconds(table.index)
    covered = ~np.isnan(table.pop("covered").to_numpy())
    _check_coverage(reading, settings, period, covered[inside])

    clear = clear_ghi_w_m2(times_ns, step_ns, *(reading.coordinates_deg or (site.latitude_deg, site.longitude_deg)))
    unknown = ~covered & ~inside
    for column, word in _WORDS.items():
        values = table[column].to_numpy()
        missing = np.isnan(values)
        filled, too_long = [], np.zeros(len(values), dtype=bool)
        for first, stop in find_gaps(missing & ~unknown if column == "wind_m_s" else missing & (covered | inside)):
            place = f"{spell_length(stop - first, step_ns)} from {iso(utc(times_ns[first]))}"
            too_long[first:stop] = (stop - first) * step_ns > MAX_GAP_H * HOUR_NS or missing.all()
            if too_long[first] and inside[first:stop].any() and column != "wind_m_s":
                raise InputError(
                    f"{settings.file}: {word} is missing for at least {place}, and only gaps of up to {MAX_GAP_H} h "
                    "are filled; choose other dates with --start and --days, or give a more complete file"
                )
            if inside[first:stop].any() and not too_long[first]:
                filled.append(place)
        if column == "ghi_w_m2":
            table[column] = fill_irradiance(np.maximum(values, 0), clear, step_ns)
        elif column == "temperature_c":
            table[column] = fill_daily_shape(values, step_ns, memory_h=48)
        else:
            table[column] = np.where(too_long, ASSUMED_WIND_M_S, fill_daily_shape(values, step_ns, 12).clip(0))
            if too_long[inside].any():
                remarks.append(f"where the file has no wind, {ASSUMED_WIND_M_S:g} m/s is assumed")
            too_long[:] = False
        unknown |= too_long
        if filled:
            more = f" and {len(filled) - 10} more gaps" if len(filled) > 10 else ""
            remarks.append(f"gaps in {word} were filled: {', '.join(filled[:10])}{more}")

    unknown |= ~table.index.isin(window(period, DAYS_BEFORE, DAYS_AFTER, step_ns, int(times_ns[0])))
    warnings = tuple(f"{reading.source.name}: {remark}." for remark in remarks)
    return WeatherInput(table.iloc[unbroken_around(unknown, inside)], reading.source, warnings)


def _on_run_dates(
    reading: WeatherReading, settings: WeatherSettings, period: Period, remarks: list[str]
) -> pd.DataFrame:
    """Return interval means around the run, and a column `covered` that is NaN beyond the file."""
    table = reading.table.assign(covered=1.0)
    for column, taken in reading.read_at.items():
        # Between readings the value runs straight, so its mean is the value at the middle of the interval.
        neighbour = table[column].shift(1 if taken > 0.5 else -1).fillna(table[column])
        table[column] += abs(taken - 0.5) * (neighbour - table[column])
    step_ns, first_ns = reading.step_minutes * MINUTE_NS, int(nanoseconds(table.index)[0])
    times = window(period, DAYS_BEFORE + _CONTEXT_DAYS, DAYS_AFTER + _CONTEXT_DAYS, step_ns, first_ns)
    if reading.typical_year:
        remarks.append("this is a typical year, so its weather did not occur together with any real prices")
        new_year_ns = utc(first_ns + DAY_NS).replace(month=1, day=1).normalize().value
        # Count from New Year in a year that is as long as the file.
        like, days = (2000, 366) if len(table) * step_ns > 365 * DAY_NS else (2001, 365)
        since_ns = nanoseconds(same_dates(times, year=like)) - np.datetime64(f"{like}-01-01", "ns").astype(np.int64)
        rows = (since_ns + new_year_ns - first_ns) % (days * DAY_NS) // step_ns
        return table.reset_index(drop=True).reindex(rows).set_axis(times)
    if later := years_later(settings.year, period):
        assert settings.year is not None
        remarks.append(f"the weather is that of {settings.year}, not of the run's own year")
        return from_year(table, times, later, settings.year)
    return table.reindex(times)


def _check_coverage(reading: WeatherReading, settings: WeatherSettings, period: Period, covered: np.ndarray) -> None:
    step_ns, times_ns = reading.step_minutes * MINUTE_NS, nanoseconds(reading.table.index)
    if covered.any() and all((b - a) * step_ns <= MAX_UNCOVERED_H * HOUR_NS for a, b in find_gaps(~covered)):
        return
    raise InputError(
        f"{settings.file}: the file covers {iso(utc(times_ns[0]))} to {iso(utc(times_ns[-1] + step_ns))}, and the run "
        f"needs {iso(period.start)} to {iso(period.end)}{f' in {settings.year}' if settings.year else ''}; choose "
        "other dates with --start and --days, or set weather.year to a year in which the file has these dates"
    )


def _sun_remark(reading: WeatherReading, settings: WeatherSettings, site: Site) -> list[str]:
    """Compare the middle of the file's daylight with solar noon, which shows a wrong clock or label."""
    step_ns = reading.step_minutes * MINUTE_NS
    ghi_w_m2 = reading.table["ghi_w_m2"].to_numpy().clip(0)
    known = ~np.isnan(ghi_w_m2)
    if known.sum() * step_ns < 14 * DAY_NS or not ghi_w_m2[known].any():
        return []  # over a few days, clouds alone can move the middle by an hour
    starts_ns = nanoseconds(reading.table.index)[known]
    clear = clear_ghi_w_m2(starts_ns, step_ns, *(reading.coordinates_deg or (site.latitude_deg, site.longitude_deg)))
    dial = np.exp(2j * np.pi * (starts_ns % DAY_NS) / DAY_NS)
    late_minutes = np.angle((ghi_w_m2[known] @ dial) * np.conj(clear @ dial)) * 1440 / (2 * np.pi)
    late_minutes += (reading.read_at.get("ghi_w_m2", 0.5) - 0.5) * reading.step_minutes
    if abs(late_minutes) <= MAX_SUN_SHIFT_MINUTES:
        return []
    remark = (
        f"daylight comes {abs(late_minutes):.0f} min {'later' if late_minutes > 0 else 'earlier'} than the sun "
        "allows at this place; set weather.timezone and weather.label to the file's own, or move the site"
    )
    if reading.clock_assumed:
        raise InputError(f"{settings.file}: the times name no clock, and as they were read {remark}")
    return [remark]


def _distance_remark(reading: WeatherReading, site: Site) -> list[str]:
    if reading.coordinates_deg is None:
        return []
    (north, east), (site_north, site_east) = np.radians(
        [reading.coordinates_deg, (site.latitude_deg, site.longitude_deg)]
    )
    cosine = np.sin(north) * np.sin(site_north) + np.cos(north) * np.cos(site_north) * np.cos(east - site_east)
    distance_km = 6371 * np.arccos(np.clip(cosine, -1, 1))
    if distance_km <= FAR_KM:
        return []
    latitude, longitude = reading.coordinates_deg
    return [
        f"this weather is from {distance_km:.0f} km away, while the sun's position is that of the site; "
        f"to move the site there, set site.latitude_deg = {latitude:.2f} and site.longitude_deg = {longitude:.2f}"
    ]
