"""What an aggregator plans for. Every objective besides the bill becomes a soft limit at a low price."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from ..agents.arrays import Floats
from ..agents.settings import Settings
from ..flexoffers.problem import Limit, Problem
from .money.tariff import TariffSettings

FLAT_TIERS = 5
OBJECTIVE_LIMITS = ("import", "export", "peak", "capacity tariff", "flatness")
"""The limits that are only prices: a plan that goes beyond them has broken nothing."""


class ObjectiveSettings(Settings):
    """The weights of the aggregator's objective, all in money. Set `cost = 0` to follow another objective alone."""

    cost: float = Field(default=1.0, ge=0)
    """Weight of the community's bills, with its sharing rebate and its capacity tariff."""
    self_consumption_per_kwh: float = Field(default=0.0, ge=0)
    """Worth of each kWh of its own generation that the community uses itself."""
    self_sufficiency_per_kwh: float = Field(default=0.0, ge=0)
    """Cost of each kWh that the community imports."""
    co2_per_kg: float = Field(default=0.0, ge=0)
    """Cost of the CO₂ in what the community imports."""
    flatness_per_kw2_h: float = Field(default=0.0, ge=0)
    """Cost of the square of the community's distance from its mean power."""
    peak_per_kw: float = Field(default=0.0, ge=0)
    """Cost of the community's highest import in a plan."""


def with_objective(
    problem: Problem,
    weights: ObjectiveSettings,
    tariff: TariffSettings,
    co2_kg_per_kwh: Floats,
    step_h: float,
    paid_peak_kw: float,
) -> Problem:
    """Return the houses' own problem as their community sees it. `paid_peak_kw` is the month's peak so far."""
    offers, meters = problem.offers, problem.meters
    houses, slots = meters.fixed_kwh.shape
    none = np.full(slots, np.inf)
    limits: list[Limit] = []

    def add(name: str, price: Floats | float, lower: Floats = -none, upper: Floats = none, peak: bool = False) -> None:
        if np.any(price):
            limits.append(Limit(name, np.ones(houses), lower, upper, np.broadcast_to(price, slots).copy(), peak))

    # Shared energy is all the houses' imports less the community's, so the rebate moves from one to the other.
    rebate, zero = weights.cost * tariff.sharing_rebate_per_kwh, np.zeros(slots)
    add("import", rebate + weights.self_sufficiency_per_kwh + weights.co2_per_kg * co2_kg_per_kwh, upper=zero)
    add("export", weights.self_consumption_per_kwh, lower=zero)
    add("peak", weights.peak_per_kw / step_h, upper=zero, peak=True)
    capacity_price = weights.cost * tariff.capacity_price_per_kw_month / step_h
    add("capacity tariff", capacity_price, upper=zero + paid_peak_kw * step_h, peak=True)

    # Equal steps in price at equal steps in power add up to a parabola.
    usual_kwh = meters.fixed_kwh.sum(axis=0) + offers.default_kwh.sum(axis=0)
    tier_kwh = max(np.abs(usual_kwh - usual_kwh.mean()).max(), 1e-3) / FLAT_TIERS
    for tier in range(FLAT_TIERS):
        price = weights.flatness_per_kw2_h * tier_kwh / step_h * (2 if tier else 1)
        add("flatness", price, zero + usual_kwh.mean() - tier * tier_kwh, zero + usual_kwh.mean() + tier * tier_kwh)

    # Curtailing is no self-consumption: free generation earns what its export costs.
    curtailable = ~offers.has_level & (offers.upper_kwh <= 0).all(axis=1)
    offers = replace(
        offers,
        charge_cost=weights.cost * offers.charge_cost,
        discharge_cost=weights.cost * offers.discharge_cost - weights.self_consumption_per_kwh * curtailable,
        end_value=weights.cost * offers.end_value,
    )
    meters = replace(
        meters,
        import_price=weights.cost * meters.import_price - rebate,
        export_price=weights.cost * meters.export_price,
        band_price=weights.cost * meters.band_price,
    )
    return Problem(offers, problem.house, meters, (*problem.limits, *limits))
