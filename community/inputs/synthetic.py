"""Synthetic weather, prices and CO2 intensity. Every parameter here is assumed.

Each value is a function of its time and the site alone, so periods that overlap agree. Chance enters through
`_spells`, which hashes the time instead of drawing from a generator.
"""

import numpy as np
import pandas as pd

from ...agents.arrays import Floats
from ...agents.settings import Site
from .resampling import DAY_NS, HOUR_NS, nanoseconds
from .sun import clear_ghi_w_m2

_LATITUDES_DEG = (0, 15, 25, 35, 45, 52, 56, 62, 70, 90)
_MEAN_C = (26.5, 27.0, 25.0, 17.5, 12.5, 10.0, 8.5, 4.5, -1.0, -18.0)
_SEASON_K = (0.8, 3.0, 7.0, 9.0, 9.5, 7.8, 8.0, 10.0, 11.0, 16.0)
_SPELL_K = (0.8, 1.0, 1.6, 2.5, 3.0, 3.3, 3.2, 3.8, 4.5, 5.0)
_DAY_SWING_K = (5.0, 6.0, 7.0, 6.5, 5.5, 5.5, 4.5, 4.5, 3.0, 1.0)
_CLEARNESS = (0.66, 0.76, 0.78, 0.76, 0.67, 0.55, 0.55, 0.53, 0.52, 0.52)
_WIND_M_S = (2.2, 2.6, 2.8, 3.0, 3.2, 3.8, 4.6, 4.4, 4.8, 5.0)


def synthetic_weather(hours: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """Return hourly means for a lowland climate that follows latitude, with a summer rainy season in the tropics."""
    days = (nanoseconds(hours) + HOUR_NS // 2) / DAY_NS
    latitude = abs(site.latitude_deg)
    mean_c, season_k, spell_k, swing_k, clearness, wind_m_s = (
        np.interp(latitude, _LATITUDES_DEG, values)
        for values in (_MEAN_C, _SEASON_K, _SPELL_K, _DAY_SWING_K, _CLEARNESS, _WIND_M_S)
    )
    temperate = np.interp(latitude, (25, 45), (0, 1))
    summer = _season(days, site, peak_day=165 + 37 * temperate)
    rains = np.interp(latitude, (0, 10, 27, 35), (0, 1, 1, 0)) * np.maximum(_season(days, site, 213), 0) ** 3
    windy, sunny = _windy(days, site), _spells(days, site, 2, (0.12, 0.5), (0.8, 0.65), (4, 0.55))

    usual = clearness + 0.09 * temperate * _season(days, site, 160) - 0.28 * rains
    index = 0.06 + 0.97 / (1 + np.exp(-np.log(usual / (1 - usual)) * 1.25 - 1.4 * sunny))
    clear = clear_ghi_w_m2(nanoseconds(hours), HOUR_NS, site.latitude_deg, site.longitude_deg)

    afternoon = np.cos(2 * np.pi * (days + site.longitude_deg / 360 - 14.5 / 24))
    daily_k = swing_k * (usual + 0.1 * _spells(days, site, 2, (4, 1))) * (1 + 0.4 * temperate * summer)
    spells_k = spell_k * _spells(days, site, 3, (1.2, 0.4), (4, 0.7), (13, 0.6))
    return pd.DataFrame(
        {
            "temperature_c": mean_c + season_k * summer - 3.5 * rains + spells_k + daily_k * afternoon,
            "ghi_w_m2": clear * index,
            "wind_m_s": wind_m_s * (1 - 0.15 * temperate * summer + 0.15 * afternoon) * np.exp(0.45 * windy - 0.1),
        },
        index=hours,
    )


def synthetic_eur_per_kwh(hours: pd.DatetimeIndex, site: Site) -> pd.Series:
    """Return hourly prices that rise with the load left after sun and wind, and turn negative when none is left."""
    load = _residual_load(hours, site)
    days = nanoseconds(hours) / DAY_NS
    fuel = np.exp(0.12 * _spells(days, site, 4, (30, 1)) + 0.05 * _spells(days, site, 5, (0.06, 1)))
    per_mwh = np.interp(
        load, (-0.6, -0.1, 0.03, 0.1, 0.3, 0.6, 0.8, 1.0, 1.3), (-90, -15, 0, 12, 58, 90, 120, 190, 380)
    )
    return pd.Series(np.round(per_mwh * fuel, 2) / 1000, index=hours)


def synthetic_kg_per_kwh(hours: pd.DatetimeIndex, site: Site) -> pd.Series:
    """Return an hourly CO2 intensity that follows the same residual load as the synthetic prices."""
    return pd.Series(np.interp(_residual_load(hours, site), (0, 0.5, 1.1), (0.08, 0.29, 0.48)), index=hours)


def _residual_load(hours: pd.DatetimeIndex, site: Site) -> Floats:
    """Return the region's demand less its sun and wind, where 1 is a high demand."""
    weather = synthetic_weather(hours, site)
    local_ns = nanoseconds(hours.tz_convert(site.timezone).tz_localize(None))
    hour = local_ns % DAY_NS / HOUR_NS + 0.5
    shape = np.interp(
        hour,
        (0, 3.5, 5.5, 8, 9.5, 13, 16, 18.5, 20.5, 24),
        (0.68, 0.58, 0.62, 0.94, 0.92, 0.85, 0.88, 1.02, 0.95, 0.68),
    )
    demand = np.where(np.is_busday((local_ns // DAY_NS).astype("M8[D]")), shape, 0.2 + 0.62 * shape)
    outdoor_c = weather["temperature_c"].to_numpy()
    demand = demand + 0.008 * np.maximum(12 - outdoor_c, 0) + 0.008 * np.maximum(outdoor_c - 24, 0)
    wind = 0.45 / (1 + np.exp(0.8 - 1.3 * _windy(nanoseconds(hours) / DAY_NS, site)))
    sun = weather["ghi_w_m2"].to_numpy() * np.interp(abs(site.latitude_deg), (25, 50), (0.0005, 0.0008))
    return demand - wind - sun


def _windy(days: Floats, site: Site) -> Floats:
    return _spells(days, site, 1, (0.25, 0.35), (1.3, 0.75), (5, 0.55))


def _season(days: Floats, site: Site, peak_day: float) -> Floats:
    """Return 1 on that day of the northern year, or half a year later in the south, and -1 opposite it."""
    return np.cos(2 * np.pi * (days - peak_day) / 365.2425) * (1 if site.latitude_deg >= 0 else -1)


def _spells(days: Floats, site: Site, stream: int, *scales: tuple[float, float]) -> Floats:
    """Return smooth standard normal noise, summed over pairs of a length in days and a weight."""
    place = round(site.latitude_deg + 90) * 361 + round(site.longitude_deg + 180)
    total = np.zeros(len(days))
    for length_days, weight in scales:
        key = ((place * 16 + stream) * 4096 + round(length_days * 100)) << 24
        knot, part = np.divmod(days / length_days, 1)
        knot = knot.astype(np.int64) + key
        total += weight * (np.cos(part * np.pi / 2) * _normal(knot) + np.sin(part * np.pi / 2) * _normal(knot + 1))
    return total


def _normal(keys: np.ndarray) -> Floats:
    """Hash integers with SplitMix64 (Steele, Lea and Flood 2014), and sum four parts to a nearly normal number."""
    bits = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (bits.view(np.uint16).reshape(-1, 4).sum(axis=1) / 65535 - 2) * np.sqrt(3)
