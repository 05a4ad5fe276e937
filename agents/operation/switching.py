"""The hourly coordination of variant B (Biglarbegian, 2013): offers, and minutes in which to switch.

A start or a stop disturbs the feeder for a minute or two, so devices that are due to switch should not do so together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...flexoffers.batch import OfferBatch
from ..arrays import Ints
from ..errors import InputError

HOUR_MINUTES = 60


@dataclass(frozen=True)
class HourlyOffer:
    """A change of net load that a device offers for a window of the coming hour: from `least_kw` to `most_kw`.

    Both have one sign. If they are equal it is a fixed step; otherwise the device modulates between them.
    """

    least_kw: float
    most_kw: float
    first_minute: int = 0
    end_minute: int = HOUR_MINUTES

    def __post_init__(self) -> None:
        if not 0 <= self.first_minute < self.end_minute <= HOUR_MINUTES:
            raise InputError(
                f"an offer's window runs from minute {self.first_minute} to {self.end_minute}; "
                "give a start and a later end within 0 to 60"
            )
        if not (0 <= self.least_kw <= self.most_kw or self.most_kw <= self.least_kw <= 0):
            raise InputError(
                f"an offer runs from {self.least_kw:g} to {self.most_kw:g} kW; "
                "give both with one sign, the smaller magnitude first"
            )

    def range_kw(self, minute: int) -> tuple[float, float]:
        """Return the lowest and the highest change in a minute of the hour; no change is always among them."""
        most_kw = self.most_kw if self.first_minute <= minute < self.end_minute else 0.0
        return min(most_kw, 0.0), max(most_kw, 0.0)

    def flex_offer(self) -> OfferBatch:
        """Return it as a FlexOffer with a slice for each minute. Such an offer is convex, so `least_kw` is lost."""
        lower_kwh, upper_kwh = np.array([self.range_kw(minute) for minute in range(HOUR_MINUTES)]).T / HOUR_MINUTES
        return OfferBatch.of(lower_kwh, upper_kwh, default_kwh=np.zeros((1, HOUR_MINUTES)))


def draw_minutes(devices: int, random: np.random.Generator, *, near_quarters: bool = False) -> Ints:
    """Return the minute, 1 to 60, in which each device would like to switch.

    In a small cluster, `near_quarters` keeps each within two minutes of a quarter-hour, and so near its schedule.
    """
    minutes = np.arange(1, HOUR_MINUTES + 1)
    return random.choice(minutes[(minutes + 2) % 15 <= 4] if near_quarters else minutes, devices)


def assign_minutes(wished: Sequence[int] | Ints, gap_minutes: int = 2) -> Ints:
    """Return the minutes after the aggregator has moved those that collide to the nearest free one, later on a tie.

    Switches stay `gap_minutes` apart while room remains; then they close up, and at last share the emptiest minutes.
    """
    minutes, taken = np.arange(1, HOUR_MINUTES + 1), np.zeros(HOUR_MINUTES, np.int64)
    assigned = np.empty(len(wished), np.int64)
    for device, wish in enumerate(wished):
        if not 1 <= wish <= HOUR_MINUTES:
            raise InputError(f"device {device} wishes to switch in minute {wish}; give a minute from 1 to 60")
        clearance = np.abs(minutes[:, None] - minutes[taken > 0]).min(axis=1, initial=gap_minutes)
        best = np.lexsort((-minutes, np.abs(minutes - wish), taken, -clearance))[0]
        assigned[device] = minutes[best]
        taken[best] += 1
    return assigned


def sense_carrier(wished: Sequence[int] | Ints, random: np.random.Generator, transient_minutes: int = 2) -> Ints:
    """Return the minutes in which devices switch if each meter listens first, and waits 1 to 5 minutes when it is busy.

    This needs no aggregator, but may run past the hour. Of devices that try in one minute, a random one is first.
    """
    minutes = np.array(wished, np.int64)
    waiting, free_from = [int(device) for device in random.permutation(len(minutes))], 0
    while waiting:
        device = min(waiting, key=lambda one: minutes[one])
        if minutes[device] >= free_from:
            free_from = minutes[device] + transient_minutes
            waiting.remove(device)
        else:
            minutes[device] += random.integers(1, 6)
    return minutes
