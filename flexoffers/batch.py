"""Many offers as arrays: the form in which planning handles them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import levels
from .errors import OfferError
from .levels import Floats, Ints

TOLERANCE_KWH = 1e-6
"""A schedule fits its offer if it misses no bound by more than this."""


@dataclass(frozen=True)
class OfferBatch:
    """Dependency offers over the same slots. Arrays are [offer, slot] unless stated; consumption is positive.

    An offer bounds the energy `e` in each slot, and its running level at the end of each slot. The level starts at 0:

        level[t] = retention * level[t - 1] + charge_gain[t] * max(e[t], 0) + discharge_gain[t] * min(e[t], 0)

    With retention and gains of 1, the level is the running sum that a plain dependency FlexOffer bounds. What the
    device holds at the start, and what is drawn from it, is folded into the bounds, and so stays in the house.

    A time-shiftable offer is written down at its earliest start, and may be put off as a whole by up to `delay_slots`.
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
    delay_slots: Ints
    """[offer] By how many slots the whole offer may start later. It takes no energy in that many last slots."""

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
        delay_slots: ArrayLike = 0,
    ) -> Self:
        """Return a batch from values that broadcast to the shape of `default_kwh`, or to its offers."""
        shape = np.shape(default_kwh)
        discharge_gain = charge_gain if discharge_gain is None else discharge_gain
        by_slot = (lower_kwh, upper_kwh, floor_kwh, ceiling_kwh, default_kwh, charge_gain, discharge_gain)
        by_offer = (retention, charge_cost, discharge_cost, end_value, urgency)
        return cls(
            *(np.array(np.broadcast_to(values, shape), np.float64, order="C") for values in by_slot),
            *(np.array(np.broadcast_to(values, shape[0]), np.float64) for values in by_offer),
            delay_slots=np.array(np.broadcast_to(delay_slots, shape[0]), np.int64),
        )

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        """Return the offers of one or more batches over the same slots, in order."""
        return cls(*(np.concatenate([getattr(batch, field.name) for batch in batches]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.retention)

    @property
    def slots(self) -> int:
        return self.lower_kwh.shape[1]

    @property
    def table(self) -> levels.Table:
        """The bounds and gains, as kernels take them."""
        return self.lower_kwh, self.upper_kwh, self.floor_kwh, self.ceiling_kwh, self.charge_gain, self.discharge_gain

    @property
    def has_level(self) -> NDArray[np.bool_]:
        """[offer] Whether the level matters. If not, each slot stands by itself, as in a standard offer."""
        bounded = np.isfinite(self.floor_kwh).any(axis=1) | np.isfinite(self.ceiling_kwh).any(axis=1)
        return bounded | (self.end_value != 0)

    def take(self, rows: ArrayLike | slice) -> Self:
        """Return the offers that indices, a mask or a slice pick."""
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        if not isinstance(index, slice) and index.size == 0:
            index = slice(0)
        return type(self)(*(np.ascontiguousarray(getattr(self, field.name)[index]) for field in fields(self)))

    def levels(self, energy_kwh: ArrayLike) -> Floats:
        """Return the level at the end of each slot under a schedule."""
        return levels.follow(self.charge_gain, self.discharge_gain, self.retention, self._schedule(energy_kwh))

    def own_cost(self, energy_kwh: Floats) -> Floats:
        """Return each offer's wear and fuel under a schedule, less the worth of its last level."""
        taken_kwh = np.maximum(energy_kwh, 0).sum(axis=1)
        given_kwh = taken_kwh - energy_kwh.sum(axis=1)
        worth = self.end_value * self.levels(energy_kwh)[:, -1]
        return self.charge_cost * taken_kwh + self.discharge_cost * given_kwh - worth

    def delayed(self, delay_slots: ArrayLike) -> Self:
        """Return the offers with their starts fixed, each put off by its number of slots."""
        delay = np.broadcast_to(delay_slots, len(self))
        fixed = replace(self, delay_slots=np.zeros(len(self), np.int64))
        if not delay.any():
            return fixed
        source = np.arange(self.slots) - delay[:, None]
        before = {"lower_kwh": 0.0, "upper_kwh": 0.0, "default_kwh": 0.0, "floor_kwh": -np.inf, "ceiling_kwh": np.inf}
        moved = {
            name: np.where(source < 0, idle, np.take_along_axis(getattr(self, name), np.maximum(source, 0), axis=1))
            for name, idle in (before | {"charge_gain": 1.0, "discharge_gain": 1.0}).items()
        }
        return replace(fixed, **moved)

    def misfit_kwh(self, energy_kwh: ArrayLike) -> Floats:
        """Return the most by which each schedule misses a bound of its offer, at the start that suits it best."""
        energy = self._schedule(energy_kwh)
        level = self.levels(energy)
        misfit = np.maximum(self.lower_kwh - energy, energy - self.upper_kwh).max(axis=1, initial=0.0)
        misfit = np.maximum(misfit, np.maximum(self.floor_kwh - level, level - self.ceiling_kwh).max(axis=1))
        for delay in range(1, self.delay_slots.max(initial=0) + 1):
            rows = np.flatnonzero(self.delay_slots >= delay)
            misfit[rows] = np.minimum(misfit[rows], self.take(rows).delayed(delay).misfit_kwh(energy[rows]))
        return misfit

    def reachable(self) -> tuple[Self, Floats]:
        """Return offers that can all be met, and the most energy by which each had to give way.

        A floor or ceiling that is out of reach moves to the nearest level that is not, so the device heads for its
        band at full power. Earlier bounds come before later ones, and a ceiling before a floor above it.
        """
        self._check()
        batch = replace(self, floor_kwh=self.floor_kwh.copy(), ceiling_kwh=self.ceiling_kwh.copy())
        shortfall_kwh = np.zeros(len(self))
        levels.relax(batch.table, self.retention, shortfall_kwh)
        return batch, shortfall_kwh

    def fitted(self, energy_kwh: ArrayLike) -> Floats:
        """Return a schedule changed as late and as little as will do to fit reachable offers, undelayed."""
        energy = self._schedule(energy_kwh).copy()
        levels.fit_all(self.table, self.retention, energy)
        return energy

    def hold_back(self, share: ArrayLike) -> Self:
        """Return offers that keep a share of their flexibility back: at 0 none, at 1 all but a default that fits."""
        held = np.broadcast_to(np.asarray(share, np.float64), len(self))
        if not held.any():
            return self
        batch, _ = self.reachable()
        default_kwh = batch.fitted(self.default_kwh)
        level_kwh = batch.levels(default_kwh)
        changed = {"default_kwh": np.where(held[:, None] > 0, default_kwh, self.default_kwh)}
        for names, centre in ((("lower_kwh", "upper_kwh"), default_kwh), (("floor_kwh", "ceiling_kwh"), level_kwh)):
            for name in names:
                bound = getattr(batch, name)
                nearer = bound - held[:, None] * np.where(np.isfinite(bound), bound - centre, 0.0)
                changed[name] = np.where(held[:, None] > 0, nearer, getattr(self, name))
        # At a share of 1, rounding may leave the two bounds a hair out of order.
        changed["lower_kwh"] = np.minimum(changed["lower_kwh"], changed["upper_kwh"])
        return replace(self, **changed, delay_slots=np.floor((1 - held) * self.delay_slots + 1e-9).astype(np.int64))

    def _schedule(self, energy_kwh: ArrayLike) -> Floats:
        energy = np.ascontiguousarray(energy_kwh, np.float64)
        if energy.shape != self.lower_kwh.shape:
            raise OfferError(f"a schedule of shape {energy.shape} does not suit offers of {self.lower_kwh.shape}")
        return energy

    def _check(self) -> None:
        tail = np.arange(self.slots) >= self.slots - self.delay_slots[:, None]
        two_way = ((self.lower_kwh < 0) & (self.upper_kwh > 0)).any(axis=1)
        demands = {
            "finite energy bounds and default": np.isfinite(self.lower_kwh + self.upper_kwh + self.default_kwh),
            "lower_kwh at most upper_kwh": self.lower_kwh <= self.upper_kwh + 1e-9,
            "a floor below inf and a ceiling above -inf": (self.floor_kwh < np.inf) & (self.ceiling_kwh > -np.inf),
            "a positive charge_gain": self.charge_gain > 0,
            "a finite discharge_gain of at least its charge_gain": np.isfinite(self.discharge_gain)
            & (self.discharge_gain >= self.charge_gain - 1e-12),
            "a retention above 0 and at most 1": (self.retention > 0) & (self.retention <= 1),
            "finite costs and end_value": np.isfinite(self.charge_cost + self.discharge_cost + self.end_value),
            "costs of charging and discharging whose sum is not negative": ~two_way
            | (self.charge_cost + self.discharge_cost >= 0),
            "delay_slots from 0 to below the number of slots": (self.delay_slots >= 0)
            & (self.delay_slots < self.slots),
            "no energy in its last delay_slots slots": ~tail | ((self.lower_kwh == 0) & (self.upper_kwh == 0)),
        }
        for demand, met in demands.items():
            if not met.all():
                offer, *slot = np.argwhere(~met)[0]
                raise OfferError(f"offer {offer}{f', slot {slot[0]}' if slot else ''}: an offer needs {demand}")
