"""How the time of year changes what residents use. Days and minutes are counted from 1970 on the wall clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from ..arrays import Floats, Ints
from ..series import MINUTES_PER_DAY
from ..settings import Site

APPLIANCE_SWING, HOT_WATER_SWING = 0.12, 0.15
"""Assumed: the share by which midwinter lies above the year's mean. Mains water is colder then."""

_DAYS_PER_YEAR = 365.2425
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


def yearly_darkness(site: Site) -> Floats:
    """Return the mean of `darkness` over a year, for each minute on the wall clock."""
    total = np.zeros(MINUTES_PER_DAY)
    for month in range(1, 13):
        noon = datetime(2021, month, 15, 12, tzinfo=ZoneInfo(site.timezone))
        wall_minute = (noon.date() - datetime(1970, 1, 1).date()).days * MINUTES_PER_DAY + np.arange(MINUTES_PER_DAY)
        offset = noon.utcoffset()
        total += darkness(wall_minute, int(offset.total_seconds()) // 60 if offset else 0, site)
    return total / 12
