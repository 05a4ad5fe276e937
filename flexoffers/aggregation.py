"""Start-aligned aggregation of standard offers, as in the MIRABEL and GOFLEX projects.

An aggregate is a standard offer again, so aggregates can be aggregated. Stores cannot be added up this way, as their
sum promises what cannot be delivered: they are negotiated with instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from .batch import Floats
from .errors import OfferError
from .messages import FlexOffer
from .parts import Range, Slice


def _bounds_kwh(offer: FlexOffer) -> Floats:
    """Return the lower and upper bounds [2, slice] of a standard offer."""
    profile = offer.profile() if offer.slices else None
    priced = offer.store or any(piece.tariff_constraint for piece in offer.slices)
    if profile is None or len(profile.rows) or profile.batch.has_level[0] or priced:
        raise OfferError(f"offer {offer.id!r} is not a standard offer, so it cannot be added up; use `schedule_offers`")
    return np.vstack([profile.batch.lower_kwh, profile.batch.upper_kwh])


@dataclass(frozen=True)
class Aggregate:
    """One offer that stands for several. Any schedule that fits it splits into schedules that fit them."""

    offer: FlexOffer
    members: tuple[FlexOffer, ...]
    spans: tuple[slice, ...]
    """Each member's slices among those of the aggregate."""

    def disaggregate(self, assigned: FlexOffer) -> list[FlexOffer]:
        """Return the members, each delayed as the aggregate is, and at the same share of its range in each slice."""
        schedule = assigned.flex_offer_schedule
        if schedule is None or assigned.id != self.offer.id:
            raise OfferError(f"aggregate {self.offer.id!r} can only split its own assignment, not {assigned.id!r}")
        energy_kwh = assigned.energy_kwh(schedule)
        self.offer.assign(energy_kwh, schedule.start_time)
        lower, upper = _bounds_kwh(self.offer)
        share = np.clip((energy_kwh - lower) / np.where(upper > lower, upper - lower, np.inf), 0, 1)
        delay, split = schedule.start_time - self.offer.window[0], []
        for member, span in zip(self.members, self.spans, strict=True):
            low, high = _bounds_kwh(member)
            split.append(member.assign(low + share[span] * (high - low), member.window[0] + delay))
        return split


def aggregate(offers: Sequence[FlexOffer], owner: str, tolerance: timedelta = timedelta(0)) -> list[Aggregate]:
    """Group standard offers and add each group up.

    In a group the earliest starts, the time flexibilities and the durations each differ by at most `tolerance`, and the
    place and the slice grid are the same. A wider tolerance gives fewer aggregates, and loses more time flexibility.
    """
    groups: dict[tuple[object, ...], list[FlexOffer]] = {}
    for offer in offers:
        _bounds_kwh(offer)
        (earliest, latest), seconds = offer.window, offer.num_seconds_per_interval
        traits = (earliest.timestamp(), (latest - earliest).total_seconds(), len(offer.slices) * seconds)
        cells = (trait // (tolerance.total_seconds() + 1) for trait in traits)
        groups.setdefault((offer.location_id, seconds, traits[0] % seconds, *cells), []).append(offer)
    return [_add_up(members, f"{owner}-{number}", owner) for number, members in enumerate(groups.values(), 1)]


def _add_up(members: Sequence[FlexOffer], identity: str, owner: str) -> Aggregate:
    earliest = min(member.window[0] for member in members)
    firsts = [(member.window[0] - earliest) // member.interval for member in members]
    spans = tuple(slice(first, first + len(member.slices)) for first, member in zip(firsts, members, strict=True))
    bounds_kwh = np.zeros((2, max(span.stop for span in spans)))
    for member, span in zip(members, spans, strict=True):
        bounds_kwh[:, span] += _bounds_kwh(member)
    # A member without a deadline needs its schedule by its earliest start, which is not before the aggregate's.
    deadlines = [member.assignment_before_time or member.window[0] for member in members]
    offer = FlexOffer(
        id=identity,
        state="offered",
        creation_time=max(member.creation_time for member in members),
        offered_by_id=owner,
        locationID=members[0].location_id,
        num_seconds_per_interval=members[0].num_seconds_per_interval,
        accept_before_time=min((m.accept_before_time for m in members if m.accept_before_time), default=None),
        assignment_before_time=min(deadlines),
        assignment_before_start=max(member.assignment_before_start or 0 for member in members) or None,
        start_after_time=earliest,
        start_before_time=earliest + min(member.window[1] - member.window[0] for member in members),
        flex_offer_profile_constraints=tuple(
            Slice(energy_constraint_list=(Range(lower=low, upper=high),)) for low, high in bounds_kwh.T.tolist()
        ),
        urgency=max(member.urgency or 0 for member in members) or None,
    )
    return Aggregate(offer, tuple(members), spans)
