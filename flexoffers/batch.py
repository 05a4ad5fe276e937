"""Many offers as arrays: the form in which planning handles them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class OfferBatch:
    """Dependency offers over the same slots. Arrays are [offer, slot] unless stated; consumption is positive.

    An offer bounds the energy `e` in each slot, and its running level at the end of each slot. The level starts at 0:

        level[t] = retention * level[t - 1] + charge_gain[t] * max(e[t], 0) + discharge_gain[t] * min(e[t], 0)

    With retention and gains of 1, the level is the running sum that a plain dependency FlexOffer bounds. What the
    device holds at the start, and what is drawn from it, is folded into the bounds, and so stays in the house.
    """

    lower_kwh: Floats
    upper_kwh: Floats
    floor_kwh: Floats
    """Lowest level; -inf where there is none."""
    ceiling_kwh: Floats
    """Highest level; inf where there is none."""
    default_kwh: Floats
    """What the device expects to do when left alone."""
    charge_gain: Floats
    """Level gained for each kWh consumed; positive."""
    discharge_gain: Floats
    """Level lost for each kWh given; at least `charge_gain`."""
    retention: Floats
    """[offer] Share of the level that is left after one slot."""
    charge_cost: Floats
    """[offer] Wear for each kWh consumed."""
    discharge_cost: Floats
    """[offer] Wear or fuel for each kWh given."""
    end_value: Floats
    """[offer] Worth of each kWh of level after the last slot."""
    urgency: Floats
    """[offer] How pressing the need is, from 0 to 1."""

    @classmethod
    def of(
        cls,
        lower_kwh: ArrayLike,
        upper_kwh: ArrayLike,
        *,
        default_kwh: ArrayLike,
        floor_kwh: ArrayLike = -np.inf,
        ceiling_kwh: ArrayLike = np.inf,
        charge_gain: ArrayLike = 1.0,
        discharge_gain: ArrayLike | None = None,
        retention: ArrayLike = 1.0,
        charge_cost: ArrayLike = 0.0,
        discharge_cost: ArrayLike = 0.0,
        end_value: ArrayLike = 0.0,
        urgency: ArrayLike = 0.0,
    ) -> Self:
        """Return a batch from values that broadcast to the shape of `default_kwh`, or to its offers."""
        shape = np.shape(default_kwh)
        discharge_gain = charge_gain if discharge_gain is None else discharge_gain
        by_slot = (lower_kwh, upper_kwh, floor_kwh, ceiling_kwh, default_kwh, charge_gain, discharge_gain)
        by_offer = (retention, charge_cost, discharge_cost, end_value, urgency)
        return cls(
            *(np.array(np.broadcast_to(values, shape), np.float64, order="C") for values in by_slot),
            *(np.array(np.broadcast_to(values, shape[0]), np.float64) for values in by_offer),
        )
