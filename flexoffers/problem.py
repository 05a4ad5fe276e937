"""What an aggregator is asked to plan, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

from .batch import Floats, Ints, OfferBatch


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


@dataclass(frozen=True)
class Limit:
    """A soft, priced bound on a weighted sum of the houses' net energy in each slot.

    Grid limits are priced far above energy. Sharing, self-consumption, CO2 and a flat profile are limits at a low price.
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


@dataclass(frozen=True)
class Problem:
    """Offers to schedule at least cost."""

    offers: OfferBatch
    house: Ints
    """[offer] The meter behind which each offer stands."""
    meters: Meters
    limits: Sequence[Limit] = ()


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
