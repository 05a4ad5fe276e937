"""The weather over a period, and the sun on any plane."""

from dataclasses import dataclass

from .arrays import Floats


@dataclass(frozen=True)
class Weather:
    """Means over each step of a period; every array is [step]."""

    outdoor_c: Floats
    wind_m_s: Floats
    ghi_w_m2: Floats
    clear_ghi_w_m2: Floats

    def plane_w_m2(self, tilt_deg: Floats, azimuth_deg: Floats, *, clear: bool = False) -> Floats:
        """Return the irradiance [step, plane], or that of a clear sky. Azimuth 90 is east and 180 south."""
        raise NotImplementedError
