"""One day of one dwelling: who is at home and awake, minute by minute, and what follows from that.

A day is held as `changes[minute, channel]`, whose running sum is the channel's level. Whole numbers keep it exact.
The shares of electricity that become heat, and the air flows, are from SUSTENANCE deliverable D2.2 (Hoogsteen,
editor, 2023). The appliances are assumed.
"""

import numpy as np
from numba import njit

from ..arrays import Ints, Record, Records
from ..series import MINUTES_PER_DAY
from .chance import around, subkey, uniform
from .habits import MOST_PEOPLE

CHANNELS = 9
APPLIANCE_W, APPLIANCE_GAIN_W, LIGHT_W, PEOPLE_W, HOT_WATER_W, AIR_M3_H, OCCUPIED, CAR_AWAY, CAR_MOVING = range(
    CHANNELS
)
"""`LIGHT_W` is what the lamps would take in the dark. `CAR_MOVING` is in millionths of a mean day's distance."""

LIGHT_GAIN = 0.8
DISTANCE_SPREAD = 0.3
_FRIDGE_GAIN, _ELECTRONICS_GAIN, _OTHER_GAIN = 0.5, 1.0, 0.3
_SLEEPING_SHARE = 0.6
_SHOWER_W, _TAP_W = 14_000, 8_000

# A row for each appliance: runs a day for the household and for each person, the earliest and latest start,
# then watts and minutes of its heating phase and of the rest of its programme.
_APPLIANCES = np.array(
    [
        (1.5, 0.8, 0, 1440, 1900, 3, 0, 0),  # kettle and coffee
        (0.3, 0.2, 420, 1320, 1100, 4, 0, 0),  # microwave
        (0.15, 0.17, 450, 1080, 2000, 16, 170, 75),  # washing machine
        (0.03, 0.09, 540, 1140, 900, 90, 0, 0),  # tumble dryer
        (0.08, 0.09, 1140, 1380, 1900, 24, 90, 70),  # dishwasher, after dinner
        (0.08, 0.08, 480, 900, 1900, 24, 90, 70),  # dishwasher, by day
        (0.35, 0.08, 510, 1020, 900, 22, 0, 0),  # vacuum cleaner and iron
        (0.08, 0.05, 660, 1140, 2300, 12, 800, 35),  # oven
        (0.3, 0.12, 690, 810, 1500, 10, 600, 20),  # a hot lunch
    ]
)


@njit(cache=True)
def _add(changes: Ints, channel: int, start: int, end: int, level: int) -> None:
    """Raise a channel from `start` to `end`. What runs past midnight stands in for what yesterday left running."""
    if end <= start:
        return
    if start < MINUTES_PER_DAY:
        changes[start, channel] += level
        if end < MINUTES_PER_DAY:
            changes[end, channel] -= level
    if end > MINUTES_PER_DAY:
        changes[max(start - MINUTES_PER_DAY, 0), channel] += level
        changes[end - MINUTES_PER_DAY, channel] -= level


@njit(cache=True)
def _use(changes: Ints, start: int, end: int, power_w: float, gain: float) -> None:
    _add(changes, APPLIANCE_W, start, end, round(power_w))
    _add(changes, APPLIANCE_GAIN_W, start, end, round(power_w * gain))


@njit(cache=True)
def _stay(changes: Ints, spells: Ints, count: int, start: int, end: int, habit: Record, use: float) -> int:
    """Book one person's spell at home and awake, insert it into `spells` by its start, and return their count."""
    if end <= start:
        return count
    resting_w = round(_SLEEPING_SHARE * habit.heat_w) if habit.sleeps_here else 0
    _add(changes, PEOPLE_W, start, end, habit.heat_w - resting_w)
    _add(changes, AIR_M3_H, start, end, 30)
    _add(changes, LIGHT_W, start, end, round(25 * use))
    _use(changes, start, end, 25 * use, _ELECTRONICS_GAIN)
    place = count
    while place > 0 and spells[place - 1, 0] > start:
        spells[place, 0], spells[place, 1] = spells[place - 1, 0], spells[place - 1, 1]
        place -= 1
    spells[place, 0], spells[place, 1] = start, end
    return count + 1


@njit(cache=True)
def _merge(spells: Ints, count: int) -> int:
    """Join the sorted spells that overlap, and return how many are left."""
    kept = 0
    for spell in range(count):
        if kept and spells[spell, 0] <= spells[kept - 1, 1]:
            spells[kept - 1, 1] = max(spells[kept - 1, 1], spells[spell, 1])
        else:
            spells[kept, 0], spells[kept, 1] = spells[spell, 0], spells[spell, 1]
            kept += 1
    return kept


@njit(cache=True)
def _occupied_minute(stream: Ints, spells: Ints, count: int, earliest: int, latest: int) -> int:
    """Return a random minute of a window in which someone is at home and awake, or -1 if there is none."""
    total = 0
    for spell in range(count):
        total += max(min(spells[spell, 1], latest) - max(spells[spell, 0], earliest), 0)
    left = int(uniform(stream) * total)
    for spell in range(count):
        start = max(spells[spell, 0], earliest)
        length = max(min(spells[spell, 1], latest) - start, 0)
        if left < length:
            return start + left
        left -= length
    return -1


@njit(cache=True)
def _drive(changes: Ints, stream: Ints, habit: Record, leave: int, back: int) -> None:
    distance = (1 + DISTANCE_SPREAD * (uniform(stream) - uniform(stream))) / habit.out_chance
    leg = min(30, (back - leave) // 2)
    _add(changes, CAR_AWAY, leave, back, 1)
    _add(changes, CAR_MOVING, leave, leave + leg, round(5e5 * distance / leg))
    _add(changes, CAR_MOVING, back - leg, back, round(5e5 * distance / leg))


@njit(cache=True)
def _live(changes: Ints, spells: Ints, stream: Ints, habits: Records, key: int, day: int, use: float) -> int:
    """Draw each person's day, with the car and the showers, and return the number of occupied `spells`."""
    count, leave, back = 0, 0, 0
    for person in range(MOST_PEOPLE):
        habit = habits[person]
        if habit.heat_w == 0:
            break
        # Bedtime has a stream of its own, so that today knows how long last night went on.
        stream[0] = subkey(subkey(key, day - 1), person)
        late = around(stream, habit.bed, 75) - MINUTES_PER_DAY
        stream[0] = subkey(subkey(key, day), person)
        bed = min(around(stream, habit.bed, 75), MINUTES_PER_DAY)
        wake = around(stream, habit.wake, 35)
        if not habit.joins_first:
            leave = around(stream, habit.leave, habit.leave_spread)
            back = leave + around(stream, habit.away, habit.away_spread)
            if uniform(stream) >= habit.out_chance:
                back = leave
            elif person == 0:
                _drive(changes, stream, habit, leave, back)
        wake = min(wake, leave - 25)
        evening_out, evening_back = bed, bed
        if uniform(stream) < habit.evening_chance:
            evening_out = min(max(around(stream, habit.dinner + 90, 30), back), bed - 30)
            evening_back = min(evening_out + around(stream, 140, 60), bed - 30)
        for start, end in ((0, late), (wake, leave), (back, evening_out), (evening_back, bed)):
            count = _stay(changes, spells, count, start, end, habit, use)
        if habit.sleeps_here:
            for start, end in ((0, leave), (back, evening_out), (evening_back, MINUTES_PER_DAY)):
                _add(changes, PEOPLE_W, start, end, round(_SLEEPING_SHARE * habit.heat_w))
        if uniform(stream) < habit.shower_chance:
            start = around(stream, bed - 22 if habit.showers_at_night else wake + 8, 5)
            _add(changes, HOT_WATER_W, start, start + around(stream, habit.shower_minutes, 3), _SHOWER_W)
    return _merge(spells, count)


@njit(cache=True)
def _run_appliances(changes: Ints, spells: Ints, count: int, stream: Ints, habits: Records, use: float) -> None:
    people = 0
    for person in range(MOST_PEOPLE):
        people += int(habits[person].heat_w > 0)
    _use(changes, 0, MINUTES_PER_DAY, (70 + 27 * people) * use, _ELECTRONICS_GAIN)
    cycle_start = int(uniform(stream) * 60)
    for start in range(cycle_start, cycle_start + MINUTES_PER_DAY, 60):
        _use(changes, start, start + 22, (80 + 15 * people) * use, _FRIDGE_GAIN)
    screen_on = around(stream, habits[0].dinner + 60, 60)
    for spell in range(count):
        start, end = spells[spell, 0], spells[spell, 1]
        _add(changes, OCCUPIED, start, end, 1)
        _add(changes, LIGHT_W, start, end, round(55 * use))
        _use(changes, start, end, 35 * use, _ELECTRONICS_GAIN)
        _use(changes, max(start, screen_on), end, 40 * use, _ELECTRONICS_GAIN)
    start = _occupied_minute(stream, spells, count, habits[0].dinner - 45, habits[0].dinner + 45)
    if start >= 0 and uniform(stream) < habits[0].cooking_chance:
        end = start + around(stream, 30, 15)
        _use(changes, start, start + 8, (1100 + 200 * people) * use, _OTHER_GAIN)
        _use(changes, start + 8, end, (300 + 100 * people) * use, _OTHER_GAIN)
        _add(changes, AIR_M3_H, start, end, 150)
    # A household that uses more runs its machines more often; a kettle stays a kettle.
    for kind in _APPLIANCES:
        for _ in range(int((kind[0] + kind[1] * people) * use + uniform(stream))):
            start = _occupied_minute(stream, spells, count, int(kind[2]), int(kind[3]))
            if start >= 0:
                heated = start + int(kind[5])
                _use(changes, start, heated, kind[4], _OTHER_GAIN)
                _use(changes, heated, heated + int(kind[7]), kind[6], _OTHER_GAIN)
    for _ in range(2 + people):
        start = _occupied_minute(stream, spells, count, 0, MINUTES_PER_DAY)
        if start >= 0:
            _add(changes, HOT_WATER_W, start, start + 1, _TAP_W)


@njit(cache=True)
def add_day(changes: Ints, habits: Records, key: int, day: int, use: float) -> None:
    """Add a random day of people with `habits` [person] to `changes`. Mean electricity is proportional to `use`."""
    spells = np.empty((4 * MOST_PEOPLE, 2), np.int64)
    stream = np.empty(1, np.int64)
    _add(changes, AIR_M3_H, 0, MINUTES_PER_DAY, 30)
    count = _live(changes, spells, stream, habits, key, day, use)
    stream[0] = subkey(subkey(key, day), MOST_PEOPLE)
    _run_appliances(changes, spells, count, stream, habits, use)


@njit(cache=True)
def add_days(changes: Ints, habits: Records, key: int, days: int) -> None:
    """Add many random days of one kind to `changes`."""
    for day in range(days):
        add_day(changes, habits, key, day, 1.0)


@njit(cache=True)
def add_deviations(changes: Ints, windows: Ints, key: int, chance: float, people: int) -> None:
    """Add at most one rise or fall of load in each of `windows`; see `deviations.windows_of`."""
    stream = np.full(1, key, np.int64)
    for window in windows:
        if uniform(stream) < chance:
            start = window[0] + int(uniform(stream) * (window[1] - window[0]))
            end = start + window[3] + int(uniform(stream) * (window[4] - window[3] + 1))
            _use(changes, start, end, (2 * uniform(stream) - 1) * window[2] * people / 4, _OTHER_GAIN)
