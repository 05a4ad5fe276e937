"""A plain clear sky, for filling gaps and for synthetic weather."""

import numpy as np

from ...agents.arrays import Floats, Ints
from .resampling import DAY_NS

_SAMPLES = 4


def clear_ghi_w_m2(starts_ns: Ints, step_ns: int, latitude_deg: float, longitude_deg: float) -> Floats:
    """Return the mean clear-sky irradiance of each interval: Haurwitz (1945), with the sun of Spencer (1971)."""
    from pvlib import solarposition

    days = (starts_ns[:, None] + step_ns * (np.arange(_SAMPLES) + 0.5) / _SAMPLES) / DAY_NS
    day_of_year = days % 365.2425 + 1
    minutes_ahead = solarposition.equation_of_time_spencer71(day_of_year)
    hour_angle = np.radians(360 * (days % 1 - 0.5) + longitude_deg + minutes_ahead / 4)
    declination = solarposition.declination_spencer71(day_of_year)
    height = np.cos(solarposition.solar_zenith_analytical(np.radians(latitude_deg), hour_angle, declination))
    return np.where(height > 0, 1098 * height * np.exp(-0.059 / np.maximum(height, 1e-6)), 0.0).mean(axis=1)
