"""The weather over a period, and the sun on any plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .arrays import Floats
from .clouds import cloud_field, swing_factors
from .errors import InputError
from .period import Period
from .series import MINUTES_PER_DAY, epoch_minute, interval_edges, means_between, step_means
from .settings import Site
from .sun import ALBEDO, Light, Sun, SunPath, unit_vectors

_COLUMNS = ("temperature_c", "ghi_w_m2", "wind_m_s")
_TWILIGHT_W_M2 = 3.0
"""Added to the clear sky when an interval's light is shared out, so that light recorded before sunrise is kept."""
_CLEAREST = 1.2


@dataclass(frozen=True)
class Weather:
    """Means over each step of a period; every array is [step]."""

    outdoor_c: Floats
    wind_m_s: Floats
    ghi_w_m2: Floats
    clear_ghi_w_m2: Floats
    light: Light | None = None
    """Where the light comes from, minute by minute. Without it, it comes evenly from the whole sky."""
    clear_light: Light | None = None

    def plane_w_m2(self, tilt_deg: Floats, azimuth_deg: Floats, *, clear: bool = False) -> Floats:
        """Return the irradiance [step, plane], or that of a clear sky. Azimuth 90 is east and 180 south."""
        light, ghi_w_m2 = (self.clear_light, self.clear_ghi_w_m2) if clear else (self.light, self.ghi_w_m2)
        planes, plane_of = np.unique(np.asarray(tilt_deg) + 1j * np.asarray(azimuth_deg), return_inverse=True)
        normals = unit_vectors(planes.real, planes.imag)
        if light is None:
            sky_view = (1 + normals[:, 2]) / 2
            return np.outer(ghi_w_m2, (sky_view + ALBEDO * (1 - sky_view))[plane_of])
        return light.on_planes_w_m2(normals, len(ghi_w_m2)).take(plane_of, axis=1)


@dataclass(frozen=True)
class _Record:
    """Interval means [column, interval] from a minute that is counted from 1970 in UTC."""

    first_minute: int
    interval_minutes: int
    means: Floats

    @property
    def end_minute(self) -> int:
        return self.first_minute + self.interval_minutes * self.means.shape[1]

    def hourly(self) -> "_Record":
        """Return the means over the hours of the clock; a part of an hour at either end stands for all of it."""
        if self.interval_minutes == 60:
            return self
        edges = np.arange(self.first_minute, self.end_minute + 1, self.interval_minutes)
        hours = np.arange(self.first_minute // 60 * 60, self.end_minute + 60, 60)
        covered = np.clip(hours, self.first_minute, self.end_minute)
        return _Record(int(hours[0]), 60, np.array([means_between(edges, row, covered) for row in self.means]))

    def rows(self, first: int, end: int) -> Floats:
        """Return intervals by number. Before the record its first one stands in, and after it its last day."""
        count, per_day = self.means.shape[1], MINUTES_PER_DAY // self.interval_minutes
        rows = np.arange(first, end)
        return self.means[:, np.maximum(np.where(rows < count, rows, count - per_day + (rows - count) % per_day), 0)]


class WeatherSource:
    """The weather of a site at any step, from a table of `temperature_c`, `ghi_w_m2` and `wind_m_s`.

    The table holds interval means, on a regular time-zone-aware index of interval starts, 1 to 60 minutes apart.
    Every mean is kept, and no minute depends on a later interval.
    """

    def __init__(self, table: pd.DataFrame, site: Site, seed: int) -> None:
        self._record = _checked_record(table)
        self._hourly = self._record.hourly()
        self._sun = Sun(site)
        self._seed = seed

    def actual(self, period: Period) -> Weather:
        """Return the real weather, with synthetic cloud swings within the table's intervals."""
        record, first = self._record, epoch_minute(period.start)
        self._require(first, epoch_minute(period.end))
        start, path, (outdoor_c, ghi_w_m2, wind_m_s) = self._smooth(record, period)
        field = cloud_field(self._seed, start, len(ghi_w_m2))
        swings = swing_factors(ghi_w_m2, path.clear_ghi_w_m2, field, record.interval_minutes)
        own = slice(first - start, epoch_minute(period.end) - start)
        # The split into beam and diffuse light holds for hourly means, so it comes before the swings.
        light = Light.split(ghi_w_m2[own], path[own]).scaled(swings[own])
        return _weather(period, path[own], outdoor_c[own], wind_m_s[own], light)

    def outlook(
        self,
        period: Period,
        *,
        warmer_k: Floats | float = 0.0,
        clearer: Floats | float = 0.0,
        wind_factor: Floats | float = 1.0,
    ) -> Weather:
        """Return the course of the hourly means, with errors [step]. Past the table's end its last day repeats.

        `clearer` is added to the clear-sky index of a half-clouded sky; a dark or a clear sky changes less.
        """
        first = epoch_minute(period.start)
        self._require(first, first + 1)
        start, path, smooth = self._smooth(self._hourly, period)
        own = slice(first - start, epoch_minute(period.end) - start)
        path, (outdoor_c, ghi_w_m2, wind_m_s) = path[own], smooth[:, own]

        def by_minute(by_step: Floats | float) -> Floats:
            return np.repeat(np.broadcast_to(by_step, period.steps), period.step_minutes)

        # As far up as down, so that errors around zero leave the mean as it is.
        room_w_m2 = np.clip(_CLEAREST * path.clear_ghi_w_m2 - ghi_w_m2, 0.0, ghi_w_m2)
        error_w_m2 = room_w_m2 * np.clip(by_minute(clearer) / (_CLEAREST / 2), -1, 1)
        factor = 1 + np.divide(error_w_m2, ghi_w_m2, out=np.zeros_like(ghi_w_m2), where=ghi_w_m2 > 0)
        light = Light.split(ghi_w_m2, path).scaled(factor)
        return _weather(period, path, outdoor_c + by_minute(warmer_k), wind_m_s * by_minute(wind_factor), light)

    def _require(self, first_minute: int, end_minute: int) -> None:
        record = self._record
        if first_minute < record.first_minute or end_minute > record.end_minute:
            times = pd.to_datetime([record.first_minute, record.end_minute, first_minute, end_minute], unit="m")
            has_from, has_to, needs_from, needs_to = times.strftime("%Y-%m-%dT%H:%MZ")
            raise InputError(
                f"weather: the table covers {has_from} to {has_to}, but the run needs {needs_from} to {needs_to}; "
                "give a longer table, or run other days"
            )

    def _smooth(self, record: _Record, period: Period) -> tuple[int, SunPath, Floats]:
        """Return the first minute, the sun and the weather [column, minute] of the intervals that a period touches."""
        length = record.interval_minutes
        first = (epoch_minute(period.start) - record.first_minute) // length
        end = -((record.first_minute - epoch_minute(period.end)) // length)
        temperature_c, ghi_w_m2, wind_m_s = record.rows(first - 2, end)
        start = record.first_minute + first * length
        path = self._sun.path(start - 2 * length, (end - first + 2) * length)
        sky_w_m2 = (path.clear_ghi_w_m2 + _TWILIGHT_W_M2).reshape(-1, length)
        index = np.minimum(ghi_w_m2 / sky_w_m2.mean(axis=1), _CLEAREST)
        smooth = [
            _curve(temperature_c, length, trend=0.4),
            _with_means(_curve(index, length, trend=0.0) * sky_w_m2[2:], ghi_w_m2[2:]),
            _with_means(_curve(wind_m_s, length, trend=0.0), wind_m_s[2:]),
        ]
        return start, path[2 * length :], np.array(smooth).reshape(len(_COLUMNS), -1)


def _curve(means: Floats, minutes: int, trend: float) -> Floats:
    """Return joined parabolas [interval, minute] with the given means; the first two means only lead up to them.

    Each ends at its own mean plus `trend` times the last change, which needs no later interval.
    """
    ends = means[1:] + trend * np.diff(means)
    along = (np.arange(minutes) + 0.5) / minutes
    line = np.outer(ends[:-1], 1 - along) + np.outer(ends[1:], along)
    bulge = along * (1 - along)
    return line + np.outer(means[2:] - line.mean(axis=1), bulge / bulge.mean())


def _with_means(shape: Floats, means: Floats) -> Floats:
    """Return `shape` [interval, minute] without its negative parts, scaled to the given means."""
    shape = np.maximum(shape, 1e-9)
    return shape * (means / shape.mean(axis=1))[:, None]


def _weather(period: Period, path: SunPath, outdoor_c: Floats, wind_m_s: Floats, light: Light) -> Weather:
    by_minute = (outdoor_c, wind_m_s, light.ghi_w_m2, path.clear_ghi_w_m2)
    outdoor_c, wind_m_s, ghi_w_m2, clear_w_m2 = (step_means(values, period.step_minutes) for values in by_minute)
    return Weather(outdoor_c, wind_m_s, ghi_w_m2, clear_w_m2, light, Light.split(path.clear_ghi_w_m2, path))


def _checked_record(table: pd.DataFrame) -> _Record:
    absent = [name for name in _COLUMNS if name not in table]
    if absent:
        raise InputError(f"weather: the table has no column {absent[0]}; it needs {', '.join(_COLUMNS)}")
    edges = interval_edges(table.index, "weather")
    lengths = np.diff(edges)
    odd = np.flatnonzero((lengths != lengths[0]) | (lengths > 60))
    if odd.size:
        raise InputError(
            f"weather: the interval from {table.index[odd[0]]} lasts {lengths[odd[0]]} minutes; "
            "give rows at one regular step of 1 to 60 minutes"
        )
    means = np.array([table[name].to_numpy(np.float64) for name in _COLUMNS])
    for column, row in np.argwhere(~np.isfinite(means))[:1]:
        raise InputError(f"weather: {_COLUMNS[column]} has no value at {table.index[row]}; fill the gap")
    # Pyranometers read a few watts below zero at night.
    means[1:] = np.maximum(means[1:], 0.0)
    return _Record(int(edges[0]), int(lengths[0]), means)
