"""What an aggregator is asked to plan, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .batch import Floats, Ints, OfferBatch
from .errors import OfferError

NEGLIGIBLE_COST = 1e-4
"""A plan this near to its bound is optimal: a hundredth of a cent."""


@dataclass(frozen=True)
class Meters:
    """The houses behind the offers, and what energy costs at their meters. Prices are per kWh and [slot]."""

    fixed_kwh: Floats
    """[house, slot] Forecast energy of everything that makes no offer."""
    import_price: Floats
    export_price: Floats
    band_kwh: float = float("inf")
    """Energy in a slot, either way, beyond which a house also pays `band_price`."""
    band_price: float = 0.0

    def bills(self, net_kwh: Floats) -> Floats:
        """Return what each house pays for its net energy [house, slot]."""
        bills = net_kwh @ self.export_price + np.maximum(net_kwh, 0) @ (self.import_price - self.export_price)
        if self.band_price:
            bills += self.band_price * np.maximum(np.abs(net_kwh) - self.band_kwh, 0).sum(axis=1)
        return bills


@dataclass(frozen=True)
class Limit:
    """A soft, priced bound on a weighted sum of the houses' net energy in each slot.

    Grid limits are priced far above energy. Sharing, self-consumption, CO2 and flatness are limits at a low price.
    """

    name: str
    weights: Floats
    """[house]"""
    lower_kwh: Floats
    """[slot] -inf where there is no bound."""
    upper_kwh: Floats
    """[slot] inf where there is no bound."""
    price: Floats
    """[slot] Cost of each kWh outside the bounds."""
    on_peak: bool = False
    """Only the dearest slot's excess is paid, as under a capacity tariff."""

    def excess_kwh(self, net_kwh: Floats) -> Floats:
        """Return the energy outside the bounds in each slot."""
        return self._outside_kwh(self.weights @ net_kwh)

    def charges(self, used_kwh: Floats) -> Floats:
        """Return what is paid for weighted sums [..., slot]."""
        costs = self.price * self._outside_kwh(used_kwh)
        return costs.max(axis=-1) if self.on_peak else costs.sum(axis=-1)

    def _outside_kwh(self, used_kwh: Floats) -> Floats:
        return np.maximum(used_kwh - self.upper_kwh, 0) + np.maximum(self.lower_kwh - used_kwh, 0)

    def check(self, houses: int, slots: int) -> None:
        """Raise OfferError unless the limit suits so many houses and slots."""
        by_slot = (self.lower_kwh, self.upper_kwh, self.price)
        if np.shape(self.weights) != (houses,) or any(np.shape(values) != (slots,) for values in by_slot):
            raise OfferError(f"limit {self.name!r}: give {houses} weights, and {slots} of each bound and of the price")
        if not (np.isfinite(self.weights).all() and np.isfinite(self.price).all() and (self.price >= 0).all()):
            raise OfferError(f"limit {self.name!r}: weights and prices must be finite, and no price negative")
        if not ((self.lower_kwh <= self.upper_kwh) & (self.lower_kwh < np.inf) & (self.upper_kwh > -np.inf)).all():
            raise OfferError(f"limit {self.name!r}: each lower bound must be a number at or below its upper bound")


@dataclass(frozen=True)
class Problem:
    """Offers to schedule at least cost."""

    offers: OfferBatch
    house: Ints
    """[offer] The meter behind which each offer stands."""
    meters: Meters
    limits: Sequence[Limit] = ()

    def __post_init__(self) -> None:
        meters, slots = self.meters, self.offers.slots
        houses = len(meters.fixed_kwh)
        shapes = (np.shape(meters.fixed_kwh)[1:], np.shape(meters.import_price), np.shape(meters.export_price))
        if any(shape != (slots,) for shape in shapes):
            raise OfferError(f"the offers have {slots} slots; give the meters' energy and prices for as many")
        if not all(
            np.isfinite(values).all() for values in (meters.fixed_kwh, meters.import_price, meters.export_price)
        ):
            raise OfferError("the meters' energy and prices must be finite; fill the gaps in them")
        if not (meters.band_kwh >= 0 and 0 <= meters.band_price < np.inf):
            raise OfferError("the meters' band and its price must not be negative")
        if np.shape(self.house) != (len(self.offers),) or ((self.house < 0) | (self.house >= houses)).any():
            raise OfferError(f"give each of the {len(self.offers)} offers a house from 0 to {houses - 1}")
        for limit in self.limits:
            limit.check(houses, slots)

    def net_kwh(self, energy_kwh: Floats) -> Floats:
        """Return the fixed and scheduled energy of each house."""
        net_kwh = np.array(self.meters.fixed_kwh, np.float64)
        np.add.at(net_kwh, self.house, energy_kwh)
        return net_kwh

    def plan(
        self, energy_kwh: Floats, delay_slots: Ints, bound: float | None = None, warnings: Sequence[str] = ()
    ) -> "Plan":
        """Return a schedule with its true cost, and the limits that it does not keep."""
        net_kwh = self.net_kwh(energy_kwh)
        cost = self.meters.bills(net_kwh).sum() + self.offers.delayed(delay_slots).own_cost(energy_kwh).sum()
        cost = float(cost + sum(limit.charges(limit.weights @ net_kwh) for limit in self.limits))
        excess_kwh: dict[str, float] = {}
        for limit in self.limits:
            if (excess := float(limit.excess_kwh(net_kwh).sum())) > 1e-5:
                excess_kwh[limit.name] = excess_kwh.get(limit.name, 0.0) + excess
        scale = float(np.abs(energy_kwh).sum(axis=0) @ np.abs(self.meters.import_price))
        return Plan(energy_kwh, net_kwh, cost, bound, scale, excess_kwh, tuple(warnings), delay_slots)


@dataclass(frozen=True)
class Plan:
    """A schedule for every offer, which fits that offer."""

    energy_kwh: Floats
    """[offer, slot]"""
    net_kwh: Floats
    """[house, slot] Fixed and scheduled energy together."""
    cost: float
    """The objective: energy, wear, fuel and priced limits, less the worth of what is left in store."""
    bound: float | None
    """No schedule of these offers has a lower objective; None if the method gives no bound."""
    scale: float
    """The sum of abs(price * flexible energy), by which `cost - bound` is divided to give the gap."""
    excess_kwh: dict[str, float]
    """Energy outside each limit that is not kept, by the limit's name."""
    warnings: tuple[str, ...] = ()
    """Each time-out or other early stop, with its cause."""
    delay_slots: Ints | None = None
    """[offer] By how many slots each start was put off. Every planner of this package gives it."""

    @property
    def gap(self) -> float | None:
        """The most by which the plan can be above the optimum, as a share of `scale`, or of the cost if that is 0."""
        if self.bound is None:
            return None
        distance = self.cost - self.bound
        return 0.0 if distance <= NEGLIGIBLE_COST else distance / (self.scale or max(abs(self.cost), distance))
