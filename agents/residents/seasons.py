"""How the time of year changes what residents use. Days and minutes are counted from 1970 on the wall clock."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import Floats, Ints
from ..series import MINUTES_PER_DAY
from ..settings import Site

APPLIANCE_SWING, HOT_WATER_SWING = 0.12, 0.15
"""Assumed: the share by which midwinter lies above the year's mean. Mains water is colder then."""

_DAYS_PER_YEAR = 365.2425
_START_OF_2021 = 18_628
_DAYTIME_LIGHT = 0.1


def winterness(day: Ints, site: Site) -> Floats:
    """Return 1 in the middle of winter and -1 in the middle of summer; the swing fades towards the equator."""
    return np.cos(2 * np.pi * (day - 10) / _DAYS_PER_YEAR) * min(max(site.latitude_deg / 45, -1), 1)


def darkness(wall_minute: Ints, ahead_of_utc_minutes: Ints | int, site: Site) -> Floats:
    """Return the share of their lamps that people at home have on: all at sunset, a tenth once the sun is 12° high."""
    declination = -np.radians(23.44) * np.cos(2 * np.pi * (wall_minute / MINUTES_PER_DAY + 10) / _DAYS_PER_YEAR)
    hour_angle = np.radians((wall_minute - ahead_of_utc_minutes) % MINUTES_PER_DAY / 4 + site.longitude_deg - 180)
    latitude = np.radians(site.latitude_deg)
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.clip(1 - height / 0.23, _DAYTIME_LIGHT, 1)


def morning_offset(day: int, timezone: str) -> int:
    """Return the minutes by which the wall clock is ahead of UTC at six in the morning."""
    morning = datetime(1970, 1, 1, 6, tzinfo=ZoneInfo(timezone)) + timedelta(days=day)
    return (morning.utcoffset() or timedelta()) // timedelta(minutes=1)


def yearly_darkness(site: Site) -> Floats:
    """Return the mean of `darkness` over a year, for each minute on the wall clock."""
    minutes, days = np.arange(MINUTES_PER_DAY), range(_START_OF_2021 + 7, _START_OF_2021 + 365, 14)
    return np.mean([darkness(d * MINUTES_PER_DAY + minutes, morning_offset(d, site.timezone), site) for d in days], 0)
