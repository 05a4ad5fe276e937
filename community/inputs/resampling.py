"""Moving a series onto other steps, or onto other dates."""

from math import gcd

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats, Ints
from ...agents.errors import InputError
from ...agents.period import Period
from .readings import iso

MINUTE_NS = 60 * 10**9
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS


def resample(series: pd.Series, period: Period) -> Floats:
    """Return the mean over each step of a regular series of interval means, so that energy is conserved."""
    index = series.index
    assert isinstance(index, pd.DatetimeIndex)
    first_ns, second_ns = index.values[:2].astype("M8[ns]").astype(np.int64).tolist()
    have_ns, want_ns = second_ns - first_ns, period.step_minutes * MINUTE_NS
    offset_ns = period.start.value - first_ns
    if offset_ns < 0 or offset_ns + period.steps * want_ns > len(index) * have_ns:
        raise InputError(
            f"the series covers {iso(utc(first_ns))} to {iso(utc(first_ns + len(index) * have_ns))}, but "
            f"{iso(period.start)} to {iso(period.end)} is needed; give a longer series"
        )
    values = series.to_numpy(dtype=np.float64)
    piece_ns = gcd(have_ns, want_ns, offset_ns)
    pieces = want_ns // piece_ns
    rows = (offset_ns + piece_ns * np.arange(period.steps * pieces)) // have_ns
    return values[rows].reshape(period.steps, pieces).mean(axis=1)


def utc(time_ns: int) -> pd.Timestamp:
    """Return the time that is so many nanoseconds after 1970."""
    return pd.Timestamp(np.datetime64(int(time_ns), "ns")).tz_localize("UTC")  # pyright: ignore[reportReturnType]


def nanoseconds(index: pd.Index) -> Ints:
    """Return the times of an index in nanoseconds after 1970."""
    return np.asarray(index.values).astype("M8[ns]").astype(np.int64)


def regular_index(first_ns: int, count: int, step_ns: int) -> pd.DatetimeIndex:
    """Return equally spaced UTC times."""
    return pd.date_range(utc(first_ns), periods=count, freq=f"{step_ns // 10**9}s", unit="ns")


def window(period: Period, days_before: int, days_after: int, step_ns: int, phase_ns: int = 0) -> pd.DatetimeIndex:
    """Return the intervals, on the grid through `phase_ns`, that cover a period and some days around it."""
    first_ns = period.start.value - days_before * DAY_NS
    first_ns -= (first_ns - phase_ns) % step_ns
    return regular_index(first_ns, -((first_ns - period.end.value - days_after * DAY_NS) // step_ns), step_ns)


def touches(index: pd.Index, step_ns: int, period: Period) -> Bools:
    """Tell which intervals overlap a period."""
    times_ns = nanoseconds(index)
    return (times_ns + step_ns > period.start.value) & (times_ns < period.end.value)


def calendar(times_ns: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the year, the month and the day of each time."""
    days = (times_ns // DAY_NS).astype("M8[D]")
    months = days.astype("M8[M]")
    count = months.astype(np.int64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1


def same_dates(times: pd.DatetimeIndex, *, year: int | None = None, later: int = 0) -> pd.DatetimeIndex:
    """Return the same dates and UTC times in one year, or some years later. 29 February may become the 28th."""
    years, month, day = calendar(nanoseconds(times))
    months = (((year or years + later) - 1970) * 12 + month - 1).astype("M8[M]")
    days = np.minimum(months.astype("M8[D]") + (day - 1), (months + 1).astype("M8[D]") - 1)
    return pd.DatetimeIndex(days + (nanoseconds(times) % DAY_NS).astype("m8[ns]")).tz_localize("UTC")


def from_year(table: pd.DataFrame, times: pd.DatetimeIndex, years_later: int, year: int) -> pd.DataFrame:
    """Return a table's rows of some years later; where it has none, those of the same dates in `year`."""
    wanted = same_dates(times, later=years_later)
    wanted = wanted.where(wanted.isin(table.index), same_dates(times, year=year))
    return table.reindex(wanted).set_axis(times)
