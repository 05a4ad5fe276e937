"""Time series of interval means, read at any step without losing energy."""

import numpy as np
import pandas as pd

from .arrays import Floats, Ints
from .errors import InputError
from .period import Period

NS_PER_MINUTE = 60_000_000_000
MINUTES_PER_DAY = 1440


def epoch_minute(time: pd.Timestamp) -> int:
    """Return the minutes since 1970 began in UTC."""
    return time.value // NS_PER_MINUTE


def step_edges(period: Period) -> Ints:
    """Return the epoch minutes at which the steps of a period begin, and the one at which it ends."""
    return epoch_minute(period.start) + period.step_minutes * np.arange(period.steps + 1)


def interval_edges(index: pd.Index, name: str) -> Ints:
    """Return the epoch minutes at which intervals begin, and the end of the last, as long as the one before."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or len(index) < 2:
        raise InputError(f"{name}: needs at least two rows, indexed by times with a time zone; use tz_localize")
    starts = index.to_numpy("datetime64[ns]").view(np.int64) // NS_PER_MINUTE
    backwards = np.flatnonzero(starts[1:] <= starts[:-1])
    if backwards.size:
        raise InputError(
            f"{name}: {index[backwards[0] + 1]} is not a minute or more after the row before; sort the rows"
        )
    return np.append(starts, 2 * starts[-1] - starts[-2])


def means_between(edges: Ints, values: Floats, new_edges: Ints) -> Floats:
    """Return the means of a stepwise series between other edges; NaN where it has a gap or does not reach."""
    first = int(np.clip(np.searchsorted(edges, new_edges[0], "right") - 1, 0, len(values) - 1))
    last = int(np.clip(np.searchsorted(edges, new_edges[-1]), first + 1, len(values)))
    # Summing piece by piece, unlike differences of a running sum, keeps a gap or a rounding error where it is.
    inner = edges[first : last + 1]
    cuts = np.union1d(inner[(inner > new_edges[0]) & (inner < new_edges[-1])], new_edges)
    row = np.searchsorted(edges, cuts[:-1], "right") - 1
    pieces = np.where((row >= 0) & (row < len(values)), values[np.clip(row, 0, len(values) - 1)], np.nan)
    return np.add.reduceat(pieces * np.diff(cuts), np.searchsorted(cuts, new_edges[:-1])) / np.diff(new_edges)


def step_means(by_minute: Floats, step_minutes: int) -> Floats:
    """Return the means over steps of an array whose first axis is the minute."""
    return np.einsum("sm...->s...", by_minute.reshape(-1, step_minutes, *by_minute.shape[1:])) / step_minutes


def wall_minutes(period: Period) -> Ints:
    """Return, for every minute of a period, the minutes since 1970 began on the local wall clock."""
    wall = period.local_times.tz_localize(None).to_numpy().view(np.int64) // NS_PER_MINUTE
    return (wall[:, None] + np.arange(period.step_minutes)).ravel()


def is_weekend(day: Ints) -> Ints:
    """Return 1 for Saturdays and Sundays and 0 for other days, which are counted from Thursday 1 January 1970."""
    return ((day + 3) % 7 >= 5).astype(np.int64)
