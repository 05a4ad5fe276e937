"""Where the sun stands, what a clear sky gives, and how light falls on a tilted plane."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numba import njit

from .arrays import Floats
from .series import MINUTES_PER_DAY
from .settings import Site

ALBEDO = 0.2
_SOLAR_CONSTANT_W_M2 = 1366.1
_BLOCK_MINUTES = 16 * MINUTES_PER_DAY
_NODE_MINUTES = 10
_LOWEST_SUN = 0.01745
"""The sine of 1°. Below it the light around the sun is no longer scaled up."""
_BRIGHTEST_HALO = 0.4
"""The light around the sun is at most this share of the beam, which only a file with wrong times reaches."""


@dataclass(frozen=True)
class SunPath:
    """The sun in the middle of consecutive minutes."""

    direction: Floats
    """[minute, east north up], a unit vector."""
    clear_ghi_w_m2: Floats
    day_of_year: Floats

    def __getitem__(self, minutes: slice) -> "SunPath":
        return SunPath(self.direction[minutes], self.clear_ghi_w_m2[minutes], self.day_of_year[minutes])


class Sun:
    """The sun over a site, from pvlib's ephemeris and the clear sky of Haurwitz (1945). It keeps two blocks of days."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._blocks: dict[int, Floats] = {}

    def path(self, first_minute: int, minutes: int) -> SunPath:
        """Return the sun's path from a minute that is counted from 1970 in UTC."""
        parts = []
        for block in range(first_minute // _BLOCK_MINUTES, (first_minute + minutes - 1) // _BLOCK_MINUTES + 1):
            if block not in self._blocks:
                self._blocks = {**dict(list(self._blocks.items())[-1:]), block: self._compute(block)}
            start = first_minute - block * _BLOCK_MINUTES
            parts.append(self._blocks[block][max(start, 0) : start + minutes])
        table = np.concatenate(parts)
        return SunPath(table[:, :3].copy(), table[:, 3].copy(), table[:, 4].copy())

    def _compute(self, block: int) -> Floats:
        from pvlib import clearsky, solarposition

        nodes = np.arange(0, _BLOCK_MINUTES + 1, _NODE_MINUTES)
        times = pd.to_datetime(block * _BLOCK_MINUTES + nodes, unit="m", utc=True)
        position = solarposition.ephemeris(times, self._site.latitude_deg, self._site.longitude_deg)
        at_nodes = unit_vectors(position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy())
        minutes = np.arange(_BLOCK_MINUTES) + 0.5
        direction = np.column_stack([np.interp(minutes, nodes, part) for part in at_nodes.T])
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        clear = clearsky.haurwitz(pd.Series(np.degrees(np.arccos(direction[:, 2]))))["ghi"].to_numpy()
        day_of_year = np.repeat(times[:-1].to_series().dt.dayofyear.to_numpy(), _NODE_MINUTES)
        return np.column_stack([direction, clear, day_of_year])


def unit_vectors(from_vertical_deg: Floats, azimuth_deg: Floats) -> Floats:
    """Return [direction, east north up]. Azimuth 90 is east and 180 south."""
    slope, azimuth = np.radians(from_vertical_deg), np.radians(azimuth_deg)
    return np.column_stack([np.sin(slope) * np.sin(azimuth), np.sin(slope) * np.cos(azimuth), np.cos(slope)])


@dataclass(frozen=True)
class Light:
    """Sunlight in consecutive minutes, split as in the sky model of Hay and Davies (1980)."""

    direction: Floats
    """[minute, east north up], towards the sun."""
    directed_w_m2: Floats
    """The beam and the bright sky around the sun, on a plane that faces the sun."""
    even_w_m2: Floats
    """The rest of the sky's light, on the horizontal."""
    ghi_w_m2: Floats

    @classmethod
    def split(cls, ghi_w_m2: Floats, path: SunPath) -> Self:
        """Split global irradiance by the correlation of Erbs, Klein and Duffie (1982)."""
        from pvlib import irradiance

        height = path.direction[:, 2]
        above = np.maximum(height, _LOWEST_SUN)
        beam_w_m2 = np.asarray(irradiance.erbs(ghi_w_m2, np.degrees(np.arccos(height)), path.day_of_year)["dni"])
        # Near the horizon a small error in a file's times implies a beam that no air lets through. This is the
        # air-mass law of Meinel and Meinel (1976), with the transmittance raised from 0.7 to that of very clean air.
        beam_w_m2 = np.minimum(beam_w_m2, _SOLAR_CONSTANT_W_M2 * 0.8 ** (above**-0.678))
        diffuse_w_m2 = ghi_w_m2 - beam_w_m2 * height
        around_sun_w_m2 = beam_w_m2 * np.minimum(diffuse_w_m2 / _SOLAR_CONSTANT_W_M2, _BRIGHTEST_HALO * above)
        return cls(path.direction, beam_w_m2 + around_sun_w_m2 / above, diffuse_w_m2 - around_sun_w_m2, ghi_w_m2)

    def scaled(self, factor: Floats) -> "Light":
        """Return this light, made brighter or darker minute by minute."""
        return Light(self.direction, self.directed_w_m2 * factor, self.even_w_m2 * factor, self.ghi_w_m2 * factor)

    def on_planes_w_m2(self, normals: Floats, steps: int) -> Floats:
        """Return the mean irradiance [step, plane] on planes with the given unit `normals`."""
        return _transpose(self.direction, self.directed_w_m2, self.even_w_m2, self.ghi_w_m2, normals, steps)


@njit(cache=True)
def _transpose(
    direction: Floats, directed_w_m2: Floats, even_w_m2: Floats, ghi_w_m2: Floats, normals: Floats, steps: int
) -> Floats:
    step_minutes = len(ghi_w_m2) // steps
    plane_w_m2 = np.zeros((steps, len(normals)))
    for minute in range(len(ghi_w_m2)):
        if ghi_w_m2[minute] <= 0.0:
            continue
        east, north, up = direction[minute, 0], direction[minute, 1], direction[minute, 2]
        step = minute // step_minutes
        for plane in range(len(normals)):
            facing = max(east * normals[plane, 0] + north * normals[plane, 1] + up * normals[plane, 2], 0.0)
            sky_view = (1 + normals[plane, 2]) / 2
            scattered_w_m2 = even_w_m2[minute] * sky_view + ALBEDO * ghi_w_m2[minute] * (1 - sky_view)
            plane_w_m2[step, plane] += (directed_w_m2[minute] * facing + scattered_w_m2) / step_minutes
    return plane_w_m2
