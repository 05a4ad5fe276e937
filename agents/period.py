"""Stretches of time in equal steps."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .arrays import Bools, Floats


def utc_time(time: date, timezone: str) -> pd.Timestamp:
    """Return a time in UTC. Without an offset it is local: the first of a repeated time, the end of a skipped hour."""
    stamp: Any = pd.Timestamp(time)
    if stamp.tzinfo is None:
        stamp = stamp.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return stamp.tz_convert("UTC")


def local_midnight(day: date, timezone: str) -> pd.Timestamp:
    """Return the UTC time at which a local day begins."""
    return utc_time(day, timezone)


@dataclass(frozen=True)
class Period:
    """Equal steps from a UTC start, each named by its own start. The step divides an hour."""

    start: pd.Timestamp
    steps: int
    step_minutes: int
    timezone: str

    @classmethod
    def of_days(cls, first: date, days: int, step_minutes: int, timezone: str) -> Self:
        """Return whole local days, which last 23 or 25 hours when the clocks change."""
        start, end = local_midnight(first, timezone), local_midnight(first + timedelta(days=days), timezone)
        return cls(start, int((end - start).total_seconds()) // (60 * step_minutes), step_minutes, timezone)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def end(self) -> pd.Timestamp:
        return self.start + timedelta(minutes=self.steps * self.step_minutes)

    def begins_within(self, start: datetime, end: datetime) -> Bools:
        """Return [step] whether a step begins in a stretch of time. A time without an offset is local."""
        return np.asarray((self.times >= utc_time(start, self.timezone)) & (self.times < utc_time(end, self.timezone)))

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.steps, freq=f"{self.step_minutes}min", unit="ns")

    @cached_property
    def local_times(self) -> pd.DatetimeIndex:
        return self.times.tz_convert(self.timezone)

    @cached_property
    def local_hour(self) -> Floats:
        """The time on the wall clock at the start of each step, from 0 to 24."""
        wall_ns = self.local_times.tz_localize(None).to_numpy().astype(np.int64)
        return wall_ns % 86_400_000_000_000 / 3.6e12
