"""Schedules for FlexOffer messages at least cost, under one limit on their total power."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from math import gcd

import numpy as np

from .batch import Floats, OfferBatch
from .central import Entry, solve_centrally
from .conversion import placed
from .errors import OfferError
from .messages import FlexOffer
from .negotiation import NegotiationSettings, Negotiator
from .problem import Limit, Meters, Plan, Problem

_MOST_VALUES = 30_000_000
_MOST_SLOTS = 40_000
_LIMIT_PRICE = 1000.0
"""A kWh beyond the limit costs this many times the dearest energy."""
_NEAR_STARTS = 4


@dataclass(frozen=True)
class Horizon:
    """The slots that a set of offers is planned on."""

    start: datetime
    interval: timedelta
    slots: int

    @classmethod
    def of(cls, offers: Sequence[FlexOffer]) -> "Horizon":
        """Return the longest slots on which every slice of the offers lies, from the first start to the last end."""
        starts = [int(offer.window[0].timestamp()) for offer in offers]
        end = max(offer.window[1] + len(offer.slices) * offer.interval for offer in offers)
        seconds = gcd(*(offer.num_seconds_per_interval for offer in offers), *(start - min(starts) for start in starts))
        first = datetime.fromtimestamp(min(starts), UTC)
        slots = (end - first) // timedelta(seconds=seconds)
        if slots > _MOST_SLOTS or slots * len(offers) > _MOST_VALUES:
            raise OfferError(
                f"{len(offers)} offers from {first:%Y-%m-%d} to {end:%Y-%m-%d} span {slots} slots of {seconds} s, "
                "too many for one plan; check their start windows, or plan them in parts"
            )
        return cls(first, timedelta(seconds=seconds), slots)


def schedule_offers(
    offers: Sequence[FlexOffer],
    price: Floats,
    limit_kw: float | None = None,
    settings: NegotiationSettings | None = None,
) -> tuple[list[FlexOffer], Plan]:
    """Return the offers with their schedules, and the plan, for a price [slot] on `Horizon.of(offers)`.

    The limit holds for import and for export, with constant power within a slice. What cannot be kept of it is in
    `plan.excess_kwh`. The plan's cost is that of the energy and the offers' own costs, with the priced excess.
    """
    horizon, settings = Horizon.of(offers), settings or NegotiationSettings(gap=0.0002)
    start, interval, slots = horizon.start, horizon.interval, horizon.slots
    batch = OfferBatch.concatenate([placed(offer, start, interval, slots) for offer in offers])
    limit = None
    if limit_kw is not None:
        if not 0 <= limit_kw < np.inf:
            raise OfferError(f"the limit is {limit_kw} kW; give a finite power, 0 or more")
        most_kwh = np.full(slots, limit_kw * (interval / timedelta(hours=1)))
        dearest = max(np.abs(values).max() for values in (price, batch.charge_cost, batch.discharge_cost, 0.01))
        limit = Limit("limit", np.ones(len(offers)), -most_kwh, most_kwh, np.full(slots, _LIMIT_PRICE * dearest))
    meters = Meters(np.zeros((len(offers), slots)), price, price)
    problem = Problem(batch, np.arange(len(offers)), meters, [limit] if limit else [])
    plan = Negotiator(settings).schedule(problem)
    assert plan.delay_slots is not None

    entries, earliest = [], np.array([(offer.window[0] - start) // interval for offer in offers])
    for offer, first, delay, latest in zip(offers, earliest, plan.delay_slots, batch.delay_slots, strict=True):
        profile, split = offer.profile(), offer.interval // interval
        exact = split == 1 and not len(profile.rows)
        delays = sorted(range(0, latest + 1, split), key=lambda other, delay=delay: abs(other - delay))
        entries.append(Entry(profile, split, [int(first + other) for other in delays[: 1 if exact else _NEAR_STARTS]]))
    if all(entry.split == 1 and not len(entry.profile.rows) for entry in entries):
        schedules = [
            (entry.starts[0], row[entry.starts[0] :][: entry.profile.batch.slots])
            for entry, row in zip(entries, plan.energy_kwh, strict=True)
        ]
    else:
        # The negotiation saw more freedom than some offers have. Its starts and its bound stand; the amounts do not.
        schedules, warnings = solve_centrally(entries, price, limit, settings.tolerance(plan.scale))
        energy_kwh = np.zeros(plan.energy_kwh.shape)
        for row, entry, (first, amounts_kwh) in zip(energy_kwh, entries, schedules, strict=True):
            row[first : first + len(amounts_kwh) * entry.split] = np.repeat(amounts_kwh / entry.split, entry.split)
        delay_slots = np.array([first for first, _ in schedules]) - earliest
        plan = replace(problem.plan(energy_kwh, delay_slots, plan.bound), warnings=tuple(warnings))

    assigned = []
    for offer, entry, (first, amounts_kwh) in zip(offers, entries, schedules, strict=True):
        tariffs = price[first : first + len(amounts_kwh) * entry.split].reshape(-1, entry.split).mean(axis=1)
        assigned.append(offer.assign(amounts_kwh.round(10), start + first * interval, tariffs.round(10).tolist()))
    return assigned, plan
