"""Between FlexOffer messages and the rows of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from .batch import Floats, OfferBatch
from .errors import OfferError
from .messages import FlexOffer
from .parts import Store


def to_message(
    batch: OfferBatch, row: int, start: datetime, interval: timedelta, *, id: str, owner: str, **fields: Any
) -> FlexOffer:
    """Return a row of a reachable batch, whose first slot begins at `start`, as an offer in the state `offered`.

    A level that is a plain running sum becomes dependency rows, and any other the `level` extension. Further `fields`
    are those of FlexOffer. `to_batch` gives the row back, but for the idle slots after a time-shiftable offer's end.
    """
    one, delay = batch.take(row), int(batch.delay_slots[row])
    count = batch.slots - delay
    lower, upper, floor, ceiling, charge_gain, discharge_gain = (values[0, :count].tolist() for values in one.table)
    terms = {name: float(getattr(one, name)[0]) for name in Store.model_fields}
    plain = terms["retention"] == 1 and {*charge_gain, *discharge_gain} == {1}
    slices = []
    for t in range(count):
        piece: dict[str, Any] = {"energyConstraintList": [{"lower": min(lower[t], upper[t]), "upper": upper[t]}]}
        bounds = {name: value for name, value in (("lower", floor[t]), ("upper", ceiling[t])) if np.isfinite(value)}
        if not plain:
            piece["level"] = bounds | {"chargeGain": charge_gain[t], "dischargeGain": discharge_gain[t]}
        elif bounds:
            rows = [(1, 1, value) if name == "upper" else (-1, -1, -value) for name, value in bounds.items()]
            piece["DependencyEnergyConstraintList"] = rows
        slices.append(piece)
    default = [{"energyAmount": amount} for amount in one.default_kwh[0, :count].tolist()]
    given = {
        "id": id,
        "state": "offered",
        "creation_time": start,
        "offered_by_id": owner,
        "num_seconds_per_interval": round(interval.total_seconds()),
        "start_after_time": start,
        "start_before_time": start + delay * interval,
        "flex_offer_profile_constraints": slices,
        "default_schedule": {"startTime": start, "scheduleSlices": default},
        "urgency": float(one.urgency[0]) or None,
        "store": None if Store(**terms) == Store() else terms,
    }
    return FlexOffer.model_validate(given | fields)


def to_batch(offers: Sequence[FlexOffer], start: datetime, interval: timedelta, slots: int) -> OfferBatch:
    """Return offers as the rows of a batch over `slots` from `start`. Their defaults move to their earliest starts."""
    for offer in offers:
        if offer.interval != interval or len(offer.profile().rows):
            cause = "slices of another length" if offer.interval != interval else "general dependency rows"
            raise OfferError(f"offer {offer.id!r} has {cause}, which a batch cannot hold; use `schedule_offers`")
    return OfferBatch.concatenate([placed(offer, start, interval, slots) for offer in offers])


def placed(offer: FlexOffer, start: datetime, interval: timedelta, slots: int) -> OfferBatch:
    """Return an offer as a batch of one. It allows more than the offer if that has general rows or longer slices."""
    if any(piece.tariff_constraint for piece in offer.slices):
        raise OfferError(f"offer {offer.id!r}: planning does not support tariffConstraint; state costs under `store`")
    own, (earliest, latest), split = offer.profile().batch, offer.window, offer.interval // interval
    before, count, delay = (earliest - start) // interval, own.slots * split, (latest - earliest) // interval
    after = slots - before - count
    if (earliest - start) % interval or before < 0 or after < delay:
        raise OfferError(f"offer {offer.id!r} does not lie on the {slots} slots from {start.isoformat()}")
    if offer.default_schedule:
        own = replace(own, default_kwh=offer.energy_kwh(offer.default_schedule)[None])
    retention = own.retention[0] ** (1 / split)
    kept = np.mean(retention ** np.arange(split))
    ends = np.tile(np.arange(split) == split - 1, own.slots)

    def spread(values: Floats, idle: float, everywhere: bool = True) -> Floats:
        inside = np.where(ends | everywhere, np.repeat(values[0], split), idle)
        return np.pad(inside, (before, after), constant_values=idle)[None]

    return OfferBatch.of(
        spread(own.lower_kwh / split, 0),
        spread(own.upper_kwh / split, 0),
        default_kwh=spread(own.default_kwh / split, 0),
        floor_kwh=spread(own.floor_kwh, -np.inf, everywhere=False),
        ceiling_kwh=spread(own.ceiling_kwh, np.inf, everywhere=False),
        charge_gain=spread(own.charge_gain / kept, 1),
        discharge_gain=spread(own.discharge_gain / kept, 1),
        retention=retention,
        charge_cost=own.charge_cost,
        discharge_cost=own.discharge_cost,
        end_value=own.end_value / max(retention**after, 1e-100),
        urgency=offer.urgency or 0.0,
        delay_slots=delay,
    )


def assign_row(offer: FlexOffer, energy_kwh: Floats, delay_slots: int, start: datetime) -> FlexOffer:
    """Return an offer with its row of a plan [slot], whose first slot begins at `start`."""
    begins = offer.window[0] + int(delay_slots) * offer.interval
    first = (begins - start) // offer.interval
    return offer.assign(energy_kwh[first : first + len(offer.slices)], begins)
