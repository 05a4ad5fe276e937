"""Measured series that stand in for generated ones."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..period import Period
from ..series import MINUTES_PER_DAY, interval_edges, is_weekend, means_between, step_edges, wall_minutes

FIELDS = ("base_kw", "hot_water_kw", "gain_kw", "pv_kw")
_PAST_DAYS = 14
_OTHER_KIND_OF_DAY = 0.25


class Measured:
    """One field of `Living`, or the PV output, of one house, from mean kW indexed by the start of each interval."""

    def __init__(self, house: int, field: str, power_kw: pd.Series) -> None:
        self.house, self.field = house, field
        self._name = f"measured {field} of house {house}"
        if field not in FIELDS:
            raise InputError(f"{self._name}: no such series; give one of {', '.join(FIELDS)}")
        self._edges = interval_edges(power_kw.index, self._name)
        self._power_kw = power_kw.to_numpy(np.float64)
        wrong = np.flatnonzero((self._power_kw < 0) | np.isinf(self._power_kw))
        if wrong.size:
            raise InputError(
                f"{self._name}: {self._power_kw[wrong[0]]:g} kW at {power_kw.index[wrong[0]]}; "
                "give consumption alone, without what PV or a battery feeds in"
            )

    def actual_kw(self, period: Period) -> Floats:
        """Return the mean in each step."""
        power_kw = means_between(self._edges, self._power_kw, step_edges(period))
        missing = np.flatnonzero(np.isnan(power_kw))
        if missing.size:
            raise InputError(
                f"{self._name}: no value for {period.times[missing[0]]:%Y-%m-%dT%H:%MZ}; "
                "fill the gap, or run only days that the series covers"
            )
        return power_kw

    def expected_kw(self, period: Period, prior_kw: Floats) -> Floats:
        """Return the mean of the same time on the days before the period, or `prior_kw` where there are none yet."""
        edges = step_edges(period)
        day = wall_minutes(period)[:: period.step_minutes] // MINUTES_PER_DAY
        total_kw, weights = np.zeros(period.steps), np.zeros(period.steps)
        for back in range(1, _PAST_DAYS + 1):
            then = edges - back * MINUTES_PER_DAY
            past_kw = means_between(self._edges, self._power_kw, then)
            known = ~np.isnan(past_kw) & (then[1:] <= edges[0])
            weight = known * np.where(is_weekend(day - back) == is_weekend(day), 1.0, _OTHER_KIND_OF_DAY)
            total_kw += weight * np.where(known, past_kw, 0.0)
            weights += weight
        return np.divide(total_kw, weights, out=prior_kw.copy(), where=weights > 0)
