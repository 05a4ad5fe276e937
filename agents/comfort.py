"""How comfortable a room was: PMV and PPD of ISO 7730, and grades after Häring (2022)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError

TOLERATED_K = 1.0
_GRADES = ((0.1, "++"), (0.6, "+"), (1.2, "-"))
"""The largest rise of the RMS deviation, in K, for each grade. Häring grades by eye, so these are assumed."""


def pmv_ppd(
    indoor_c: ArrayLike,
    *,
    clothing_clo: float = 1.0,
    activity_met: float = 1.2,
    humidity_percent: float = 50.0,
    air_m_s: float = 0.1,
) -> tuple[Floats, Floats]:
    """Return Fanger's predicted mean vote, from -3 (cold) to 3 (hot), and the percentage dissatisfied.

    The walls are taken to be as warm as the air. The defaults are someone sitting in winter clothes; summer clothes
    are 0.5 clo. ISO 7730 vouches for 10 to 30 °C and votes within ±2; beyond that the same equations are used.
    """
    from pythermalcomfort.models import pmv_ppd_iso

    air_c = np.asarray(indoor_c, float).tolist()
    votes = pmv_ppd_iso(
        air_c, air_c, air_m_s, humidity_percent, activity_met, clothing_clo, limit_inputs=False, round_output=False
    )
    return np.asarray(votes.pmv, float), np.asarray(votes.ppd, float)


@dataclass(frozen=True)
class Comfort:
    """How far a room was from its goal while someone was in it."""

    bias_k: float
    swing_k: float
    """The standard deviation."""
    kelvin_hours: float
    """Beyond 1 K from the goal, either way."""

    @classmethod
    def of(cls, indoor_c: ArrayLike, goal_c: ArrayLike, step_h: float, occupied: ArrayLike = True) -> "Comfort":
        """Return the comfort of one room from its series [step]."""
        error_k = np.asarray(indoor_c, float) - np.asarray(goal_c, float)
        error_k = error_k[np.broadcast_to(np.asarray(occupied, bool), error_k.shape)]
        if not error_k.size:
            raise InputError("comfort: nobody is at home in any step; judge a longer period")
        beyond_k = np.maximum(np.abs(error_k) - TOLERATED_K, 0.0)
        return cls(float(error_k.mean()), float(error_k.std()), float(beyond_k.sum() * step_h))

    @property
    def rms_k(self) -> float:
        return float(np.hypot(self.bias_k, self.swing_k))

    def grade(self, baseline: "Comfort") -> str:
        """Return ++, +, - or --, by how much further from the goal the room was than under a fixed set point."""
        return next((grade for most_k, grade in _GRADES if self.rms_k - baseline.rms_k <= most_k), "--")
