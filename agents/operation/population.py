"""A large population of thermostatic heat pumps as four shares, after Biglarbegian (2013).

The shares are, in order: off and too cold, off and warm enough, on and too cold, on and warm enough. The published
matrix has +g on its diagonal and its inputs do not sum to zero, so it creates and deletes pumps; here none is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..errors import InputError
from ..settings import Settings

SIGNALS = (0.05, 0.10, 0.15, 0.20)
"""The published demand-response signals: the share of running pumps that is told to stop."""
PUBLISHED_RESPONSE = {
    0.05: (0.01, 0.02, -0.02, -0.01),
    0.10: (0.02, 0.04, -0.02, -0.04),
    0.15: (0.02, 0.05, -0.03, -0.04),
    0.20: (0.04, 0.04, -0.03, -0.05),
}
"""The published change of each share at a duty of 0.4, as a look-up. The published equations do not give it."""
FEWEST_PUMPS = 50
"""Below this, shares say little, and pumps are switched one by one."""


class TypicalHouse(Settings):
    """The house that stands for all: air and mass at one temperature. The defaults are assumed, but for the COP."""

    setpoint_c: float = 20.0
    """The middle of the thermostat's band."""
    band_k: float = Field(default=1.0, gt=0)
    """The width of that band."""
    capacity_kwh_per_k: float = Field(default=10.0, gt=0)
    """Heat capacity of air and mass together."""
    loss_kw_per_k: float = Field(default=0.2, gt=0)
    """Conductance to the outside."""
    gain_kw: float = Field(default=0.8, ge=0)
    """Heat from sun, people and appliances."""
    heat_kw: float = Field(default=8.0, gt=0)
    """Heat output of the running pump."""
    cop: float = Field(default=3.0, gt=0)
    """Heat over electricity."""

    def rates_k_per_h(self, outdoor_c: float) -> tuple[float, float]:
        """Return how fast the room warms with the pump off, and with it on."""
        off = (self.loss_kw_per_k * (outdoor_c - self.setpoint_c) + self.gain_kw) / self.capacity_kwh_per_k
        return off, off + self.heat_kw / self.capacity_kwh_per_k

    def duty(self, outdoor_c: float) -> float:
        """Return the share of time that the pump runs."""
        off, on = self.rates_k_per_h(outdoor_c)
        return min(max(-off / (on - off), 0.0), 1.0)

    @property
    def time_unit_h(self) -> float:
        """The model's unit of time: half the band over the sum of the two rates."""
        return self.band_k / 2 * self.capacity_kwh_per_k / self.heat_kw


def transition_rates(duty: float, hot_water: float = 0.0, stalling: float = 0.0) -> Floats:
    """Return A of dn/ds = A n. `hot_water` forces idle pumps on, and `stalling` of the tank slows the heating."""
    if not all(0 <= share <= 1 for share in (duty, hot_water, stalling)):
        raise InputError(f"duty, hot_water and stalling are {duty:g}, {hot_water:g} and {stalling:g}; give 0 to 1")
    cools, warms = duty * (1 - hot_water), (1 - duty) * (1 - stalling)
    leaves = cools + hot_water
    return np.array(
        [[-leaves, cools, 0, 0], [0, -leaves, 0, warms], [leaves, 0, -warms, 0], [0, hot_water, warms, -warms]]
    )


def steady_shares(rates: Floats) -> Floats:
    """Return the shares to which every start converges."""
    return np.linalg.lstsq(np.vstack([rates, np.ones(4)]), np.array([0.0, 0, 0, 0, 1]))[0].astype(np.float64)


def evolve(shares: Floats, rates: Floats, time_units: float) -> Floats:
    """Return the shares some time later, exactly."""
    from scipy.linalg import expm

    return expm(rates * time_units) @ shares


def shed(shares: Floats, signal: float) -> Floats:
    """Return the shares just after a share `signal` of the running pumps has been stopped."""
    if not 0 <= signal <= 1:
        raise InputError(f"the signal is {signal:g}; give the share of running pumps to stop, from 0 to 1")
    return shares + signal * np.concatenate([shares[2:], -shares[2:]])


@dataclass(frozen=True)
class Population:
    """Many like houses in steady weather."""

    pumps: int
    outdoor_c: float
    house: TypicalHouse = TypicalHouse()  # noqa: RUF009 - frozen
    hot_water: float = 0.1
    stalling: float = 0.1

    def __post_init__(self) -> None:
        if self.pumps < FEWEST_PUMPS:
            raise InputError(
                f"{self.pumps} pumps are too few for a population model; give {FEWEST_PUMPS} or more, "
                "or simulate them one by one in a scenario"
            )

    @property
    def rates(self) -> Floats:
        return transition_rates(self.house.duty(self.outdoor_c), self.hot_water, self.stalling)

    def power_kw(self, shares: Floats) -> float:
        return float(self.pumps * self.house.heat_kw / self.house.cop * (shares[2] + shares[3]))

    def signal_for(self, need_kw: float) -> float:
        """Return the smallest published signal that sheds the need, or else the largest."""
        running_kw = self.power_kw(steady_shares(self.rates))
        return next((signal for signal in (0.0, *SIGNALS) if signal * running_kw >= need_kw), SIGNALS[-1])

    def response_kw(self, signal: float, hours: Sequence[float]) -> Floats:
        """Return the change of power at some times after a signal: first relief, then a rebound."""
        steady = steady_shares(self.rates)
        change = shed(steady, signal) - steady
        return np.array([self.power_kw(evolve(change, self.rates, h / self.house.time_unit_h)) for h in hours])
