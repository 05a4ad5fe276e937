"""The types of household and their habits. Every figure here is assumed; times are minutes on the wall clock.

The eight types are those of SUSTENANCE deliverable D2.2 (Hoogsteen, editor, 2023), as is the heat that people give.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Records, record_type
from .settings import Household

MOST_PEOPLE = 4
ADULT_W, CHILD_W = 120, 97

HABIT = record_type(
    floats="out_chance evening_chance shower_chance cooking_chance",
    ints="heat_w wake bed leave leave_spread away away_spread shower_minutes dinner",
    flags="sleeps_here joins_first showers_at_night",
)
"""One person on one kind of day. A spread is the most by which a day differs; `heat_w` is 0 for an empty place."""


class HouseholdType(NamedTuple):
    """The people of a household, the driver first, and what they use in a year."""

    roles: tuple[str, ...]
    electricity_kwh: float
    hot_water_kwh: float


TYPES: dict[Household, HouseholdType] = {
    "single_worker": HouseholdType(("worker",), 1700, 900),
    "single_part_time": HouseholdType(("part_time",), 1900, 900),
    "single_retired": HouseholdType(("retired",), 2000, 800),
    "couple_workers": HouseholdType(("worker", "worker"), 2700, 1600),
    "couple_part_time": HouseholdType(("worker", "part_time"), 2900, 1600),
    "couple_retired": HouseholdType(("retired", "retired"), 3000, 1400),
    "family_two_earners": HouseholdType(("worker", "part_time", "child", "child"), 4400, 2700),
    "family_one_parent": HouseholdType(("part_time", "child", "child"), 3400, 2100),
    "common": HouseholdType(("visitor", "visitor", "visitor"), 2000, 300),
}


class _Routine(NamedTuple):
    """Ranges, in hours, from which a person's own habits are drawn."""

    wake: tuple[float, float]
    leave_after: tuple[float, float]
    away: tuple[float, float]
    leave_spread: float
    away_spread: float
    out_chance: float


_FREE_DAY = _Routine((7.25, 9.0), (2.75, 6.0), (2.0, 3.0), 1.25, 1.0, 0.85)
_VISIT = _Routine((9.5, 10.5), (2.0, 3.0), (4.5, 5.5), 0.75, 1.0, 1.0)
_WEEKDAY = {
    "worker": _Routine((5.75, 7.25), (1.0, 1.5), (8.75, 9.75), 0.33, 0.75, 0.9),
    "part_time": _Routine((6.25, 7.5), (1.25, 1.75), (4.0, 5.5), 0.33, 0.75, 0.8),
    "retired": _Routine((6.75, 8.25), (2.75, 6.5), (1.5, 2.5), 1.0, 0.75, 0.85),
    "child": _Routine((6.75, 7.25), (1.0, 1.25), (5.5, 7.0), 0.1, 0.75, 0.95),
    "visitor": _VISIT,
}
_BED = {"child": (20.0, 21.5), "visitor": (21.0, 22.0)}
_ADULT_BED = (22.25, 23.75)


def draw_habits(household: Household, random: np.random.Generator) -> Records:
    """Return the habits [weekday or weekend, person] of one household."""

    def minutes(hours: tuple[float, float]) -> int:
        return round(60 * random.uniform(*hours))

    habits = np.zeros((2, MOST_PEOPLE), HABIT)
    habits["dinner"] = minutes((17.0, 19.25))
    for person, role in enumerate(TYPES[household].roles):
        lives_here = role != "visitor"
        own = habits[:, person]
        own["heat_w"] = CHILD_W if role == "child" else ADULT_W
        own["bed"] = minutes(_BED.get(role, _ADULT_BED))
        own["sleeps_here"] = lives_here
        own["evening_chance"] = 0.0 if role == "child" else 0.15
        own["cooking_chance"] = 0.85 if lives_here else 0.3
        own["shower_chance"] = 0.75 if lives_here else 0.0
        own["shower_minutes"] = random.integers(5, 10)
        own["showers_at_night"] = random.random() < (0.7 if role == "child" else 0.3)
        for weekend, routine in enumerate((_WEEKDAY[role], _FREE_DAY if lives_here else _VISIT)):
            day = own[weekend : weekend + 1]
            day["wake"] = minutes(routine.wake)
            day["leave"] = day["wake"] + minutes(routine.leave_after)
            day["away"] = minutes(routine.away)
            day["leave_spread"], day["away_spread"] = round(60 * routine.leave_spread), round(60 * routine.away_spread)
            day["out_chance"] = routine.out_chance
            day["joins_first"] = person > 0 and (weekend or role in ("retired", "visitor"))
    return habits
