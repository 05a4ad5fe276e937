"""FlexOffer messages, based on version 1 of the specification of the FlexOffer User Group (2023)."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from math import gcd
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from .batch import TOLERANCE_KWH, Floats
from .errors import OfferError
from .parts import Part, Range, Schedule, ScheduleSlice, Seconds, Slice, Store, Time
from .profile import Profile, read_profile

State = Literal["initial", "offered", "accepted", "assigned", "executed", "rejected", "invalid", "canceled"]
NEXT_STATES: dict[str, tuple[State, ...]] = {
    "initial": ("offered",),
    "offered": ("accepted", "rejected", "invalid", "canceled"),
    "accepted": ("assigned", "rejected", "canceled"),
    "assigned": ("assigned", "executed", "canceled"),
}
_UNSUPPORTED = {
    **dict.fromkeys(
        ("totalCostConstraint", "powerFactorConstraint", "flexOfferPriceConstraints", "flexOfferProfilType"),
        "leave it out if the offer holds without it",
    ),
    "UncertainflexOfferProfileConstraints": "cut it at its threshold (`cut_uncertain`), and send the standard offer",
}
_TWINS = ("creation", "acceptBefore", "assignmentBefore", "startAfter", "startBefore", "endAfter", "endBefore")
_IDENTITY = {"id", "state", "state_reason", "creation_time", "offered_by_id", "multiplier", "flex_offer_schedule"}


class FlexOffer(Part):
    """A device's bounds on its energy, slice by slice, and its window for starting; or the answer to them."""

    id: str = Field(min_length=1)
    state: State
    state_reason: str | None = None
    creation_time: Time
    offered_by_id: str
    location_id: str | None = Field(default=None, alias="locationID")
    """Its place in the grid. Offers of different places are never aggregated."""
    num_seconds_per_interval: Seconds = 900
    unit: Literal["Wh"] = "Wh"
    multiplier: Literal["1", "k", "M"] = "k"
    """Of every amount of energy in the offer and its schedules."""
    accept_before_time: Time | None = None
    assignment_before_time: Time | None = None
    assignment_before_start: int | None = Field(default=None, ge=0)
    """The deadline for the schedule, in seconds ahead of its start."""
    start_after_time: Time | None = None
    """Earliest start, inclusive; by default the first from `creationTime` on."""
    start_before_time: Time | None = None
    """Latest start, inclusive. Every offer with a profile needs it."""
    end_after_time: Time | None = None
    end_before_time: Time | None = None
    flex_offer_profile_constraints: tuple[Slice, ...] | None = None
    """The profile. Null or empty withdraws the flexibility; an assignment leaves it out."""
    total_energy_constraint: Range | None = None
    """Bounds on the sum over all slices."""
    sub_total_energy_constraint: Range | None = None
    """Bounds on the running sum after every slice: the room in a store, from its starting level."""
    default_schedule: Schedule | None = None
    """What the device does if left alone."""
    flex_offer_schedule: Schedule | None = None
    """What the receiver asks for."""
    urgency: float | None = Field(default=None, ge=0, le=1)
    """Extension: how pressing the need is."""
    store: Store | None = None

    @model_validator(mode="before")
    @classmethod
    def _published_extras(cls, given: Any) -> Any:
        """Refuse unsupported constraints by name, and drop the integer twins of times where they agree."""
        if not isinstance(given, dict):
            return given
        for name, remedy in _UNSUPPORTED.items():
            if name in given:
                raise ValueError(f"{name} is not supported; {remedy}")
        given = dict(given)
        for stem in _TWINS:
            if (twin := given.pop(f"{stem}Interval", None)) is not None:
                try:
                    seconds = datetime.fromisoformat(given[f"{stem}Time"]).timestamp()
                    agrees = twin == seconds // given.get("numSecondsPerInterval", 900)
                except (KeyError, TypeError, ValueError, ZeroDivisionError):
                    agrees = False
                if not agrees:
                    raise ValueError(f"{stem}Interval needs a {stem}Time that agrees with it; the time alone will do")
        return given

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.state in ("assigned", "executed") and self.flex_offer_schedule is None:
            raise ValueError(f"an offer that is {self.state} needs a flexOfferSchedule")
        if not self.slices:
            if self.state in ("initial", "offered") and "flex_offer_profile_constraints" not in self.model_fields_set:
                raise ValueError("flexOfferProfileConstraints is missing; give the slices, or null to withdraw them")
            return self
        earliest, latest = self.window
        if self.store and self.store.end_value and self.store.retention < 1 and earliest < latest:
            raise ValueError("a store with an endValue and a retention below 1 needs a fixed start")
        self.profile()
        if self.default_schedule and len(self.default_schedule.schedule_slices) != len(self.slices):
            raise ValueError(f"defaultSchedule needs an amount for each of the {len(self.slices)} slices")
        if self.flex_offer_schedule and (misfit_kwh := self.misfit_kwh(self.flex_offer_schedule)) > TOLERANCE_KWH:
            cause = "in its start or its slices" if misfit_kwh == np.inf else f"by {misfit_kwh:g} kWh"
            raise ValueError(f"flexOfferSchedule misses the offer {cause}")
        return self

    @property
    def slices(self) -> tuple[Slice, ...]:
        return self.flex_offer_profile_constraints or ()

    @property
    def interval(self) -> timedelta:
        return timedelta(seconds=self.num_seconds_per_interval)

    @property
    def unit_kwh(self) -> float:
        """What one unit of the offer's amounts is."""
        return {"1": 1e-3, "k": 1.0, "M": 1e3}[self.multiplier]

    @property
    def window(self) -> tuple[datetime, datetime]:
        """The earliest and the latest start, which are whole intervals apart."""
        anchor, interval = self.start_before_time, self.interval
        if anchor is None:
            raise OfferError("startBeforeTime is missing; give the latest start")
        # Quarter-hours serve as the grid of longer slices too, as not every time zone is whole hours from UTC.
        if anchor.timestamp() % gcd(self.num_seconds_per_interval, 900) or (
            self.start_after_time and (anchor - self.start_after_time) % interval
        ):
            raise OfferError(
                f"startAfterTime and startBeforeTime must lie on the grid of {interval.total_seconds():g} s"
            )
        length = len(self.slices) * interval
        first = max(self.start_after_time or self.creation_time, (self.end_after_time or _LONG_AGO) - length)
        last = min(anchor, (self.end_before_time or anchor + length) - length)
        earliest, latest = (
            anchor - (anchor - first) // interval * interval,
            anchor + (last - anchor) // interval * interval,
        )
        if earliest > latest:
            raise OfferError("no start is possible; startBeforeTime is the latest start, and not before startAfterTime")
        return earliest, latest

    def profile(self) -> Profile:
        """Return the constraints as arrays in kWh."""
        total, running = self.total_energy_constraint, self.sub_total_energy_constraint
        return read_profile(self.slices, total, running, self.store or Store(), self.unit_kwh)

    def energy_kwh(self, schedule: Schedule) -> Floats:
        """Return the amounts of one of this offer's schedules."""
        return np.array([piece.energy_amount for piece in schedule.schedule_slices]) * self.unit_kwh

    def misfit_kwh(self, schedule: Schedule) -> float:
        """Return the most by which a schedule misses a bound; inf if its start or its slices are wrong."""
        earliest, latest = self.window
        starts = earliest <= schedule.start_time <= latest and not (schedule.start_time - earliest) % self.interval
        seconds = schedule.num_seconds_per_interval or self.num_seconds_per_interval
        if not starts or seconds != self.num_seconds_per_interval or len(schedule.schedule_slices) != len(self.slices):
            return np.inf
        return self.profile().misfit_kwh(self.energy_kwh(schedule))

    def moved_to(self, state: State, reason: str | None = None) -> Self:
        """Return the offer in the next state of its life. `assign` is the way to `assigned`."""
        allowed = NEXT_STATES.get(self.state, ())
        if state not in allowed or state == "assigned":
            remedy = "use `assign`" if state in allowed else f"next can be: {', '.join(allowed) or 'nothing'}"
            raise OfferError(f"offer {self.id!r} cannot go from {self.state} to {state}; {remedy}")
        return self.model_copy(update={"state": state, "state_reason": reason})

    def assign(
        self, energy_kwh: ArrayLike, start: datetime | None = None, prices: Sequence[float] | None = None
    ) -> Self:
        """Return the offer with a schedule, which must fit; by default at the earliest start.

        An offer that was not yet accepted is accepted on the way. A second schedule raises `updateId`.
        """
        if self.state not in NEXT_STATES or not self.slices:
            raise OfferError(
                f"offer {self.id!r} is {self.state if self.slices else 'withdrawn'}, and takes no schedule"
            )
        amounts = (np.asarray(energy_kwh, np.float64) / self.unit_kwh + 0.0).tolist()
        tariffs = [None] * len(amounts) if prices is None else prices
        earlier = self.flex_offer_schedule
        schedule = Schedule(
            start_time=start or self.window[0],
            schedule_slices=tuple(
                ScheduleSlice(energy_amount=e, tariff=p) for e, p in zip(amounts, tariffs, strict=True)
            ),
            num_seconds_per_interval=self.num_seconds_per_interval,
            schedule_id=earlier.schedule_id if earlier else None,
            update_id=(earlier.update_id or 0) + 1 if earlier else None,
        )
        if not (misfit_kwh := self.misfit_kwh(schedule)) <= TOLERANCE_KWH:
            cause = "in its start or its number of slices" if misfit_kwh == np.inf else f"by {misfit_kwh:g} kWh"
            raise OfferError(f"offer {self.id!r}: the schedule misses the offer {cause}")
        return self.model_copy(update={"state": "assigned", "state_reason": None, "flex_offer_schedule": schedule})

    def reply(self) -> Self:
        """Return the message that goes back to the owner: state and schedule, without the profile."""
        kept = _IDENTITY | {"num_seconds_per_interval"}
        return self.model_validate(
            {name: getattr(self, name) for name in kept} | {"flex_offer_profile_constraints": None}
        )


_LONG_AGO = datetime.fromisoformat("1900-01-01T00:00:00Z")


def cut_uncertain(amounts_kwh: ArrayLike, chances: ArrayLike, threshold: float) -> tuple[Slice, ...]:
    """Return the slices of the standard offer that is left of an uncertain one at a threshold.

    `chances[slice, point]` is the chance that each of the rising `amounts_kwh` is feasible, and linear in between. Each
    slice keeps the unbroken range around its likeliest amount in which the chance reaches the threshold.
    """
    chance = np.atleast_2d(np.asarray(chances, np.float64))
    amounts = np.broadcast_to(np.asarray(amounts_kwh, np.float64), chance.shape)
    if not (0 < threshold <= 1 and ((chance >= 0) & (chance <= 1)).all() and (np.diff(amounts) > 0).all()):
        raise OfferError(
            "an uncertain offer needs rising amounts, chances from 0 to 1, and a threshold above 0 up to 1"
        )
    slices = []
    for number, (amount, row) in enumerate(zip(amounts, chance, strict=True)):
        if row.max() < threshold:
            raise OfferError(f"slice {number}: no amount has a chance of {threshold:g}; lower the threshold")
        ends = []
        for step in (-1, 1):
            at = int(row.argmax())
            while 0 <= at + step < len(row) and row[at + step] >= threshold:
                at += step
            pair = [at + step, at] if 0 <= at + step < len(row) else [at]
            ends.append(float(np.interp(threshold, row[pair], amount[pair])))
        slices.append(Slice(energy_constraint_list=(Range(lower=ends[0], upper=ends[1]),)))
    return tuple(slices)
