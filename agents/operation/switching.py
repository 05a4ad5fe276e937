"""The hourly coordination of variant B (Biglarbegian, 2013): offers, and minutes in which to switch.

A start or a stop disturbs the feeder for a minute or two, so devices that are due to switch should not do so together.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Ints
from ..errors import InputError

HOUR_MINUTES = 60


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
