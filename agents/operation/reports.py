"""Houses' reports of their own deviations, and the published classes of such deviations (Biglarbegian, 2013).

A report tells the aggregator how large a deviation is and how long it should last. The thresholds are assumed.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..period import Period

Season = Literal["summer", "winter"]

REPORT_ABOVE_KW, CLEAR_BELOW_KW, REPORT_AFTER_MINUTES = 0.1, 0.05, 2
UNCLASSED_MINUTES = 15.0
CHANCE = 0.1
"""Assumed: how likely a household is to deviate in a window."""


class DeviationClass(NamedTuple):
    """A window of the week, and how far and how long a household of four departs from its profile in it."""

    days: tuple[int, ...]
    """Monday is 0."""
    from_hour: float
    to_hour: float
    largest_kw: float
    shortest_minutes: float
    """5 where none is published."""
    longest_minutes: float


_WEEKDAYS, _SATURDAY, _SUNDAY = (0, 1, 2, 3, 4), (5,), (6,)
_WINDOWS = (
    (_WEEKDAYS, 7.5, 9.5, (0.125, 5, 20), (0.175, 5, 15)),
    (_WEEKDAYS, 11.5, 14.5, (0.25, 15, 45), (0.3, 15, 35)),
    (_WEEKDAYS, 17.5, 22.0, (0.425, 45, 90), (0.425, 30, 70)),
    (_SATURDAY, 10.0, 12.0, (0.2, 5, 45), (0.1, 5, 20)),
    (_SATURDAY, 12.5, 16.0, (0.55, 20, 60), (0.5, 20, 60)),
    (_SATURDAY, 19.5, 22.0, (0.175, 5, 20), (0.5, 15, 70)),
    (_SUNDAY, 9.0, 15.0, (0.5, 30, 90), (0.425, 15, 90)),
    (_SUNDAY, 18.0, 22.5, (0.375, 15, 70), (0.325, 15, 60)),
)
CLASSES: dict[Season, list[DeviationClass]] = {
    "summer": [DeviationClass(days, start, end, *summer) for days, start, end, summer, _ in _WINDOWS],
    "winter": [DeviationClass(days, start, end, *winter) for days, start, end, _, winter in _WINDOWS],
}


@dataclass(frozen=True)
class Report:
    """What a house tells its aggregator at the end of `step`."""

    step: int
    house: int
    deviation_kw: float
    expected_minutes: float


def _within(period: Period, window: DeviationClass) -> Ints:
    """Return the steps of a period that begin in a window."""
    weekday = np.array([time.weekday() for time in period.local_times])
    hour = period.local_hour
    return np.flatnonzero(np.isin(weekday, window.days) & (hour >= window.from_hour) & (hour < window.to_hour))


def draw_deviations_kw(period: Period, residents: Ints, season: Season, random: np.random.Generator) -> Floats:
    """Return synthetic deviations [step, household]: at most one in each window, uniform in start, length and size."""
    deviation_kw = np.zeros((period.steps, len(residents)))
    for window in CLASSES[season]:
        steps = _within(period, window)
        for day in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(steps) else ():
            for household in np.flatnonzero(random.random(len(residents)) < CHANCE):
                since_start = np.arange(period.steps) - random.choice(day)
                length = random.uniform(window.shortest_minutes, window.longest_minutes) / period.step_minutes
                size_kw = random.uniform(-1, 1) * window.largest_kw * residents[household] / 4
                deviation_kw[:, household] += size_kw * np.clip(length - since_start, 0, 1) * (since_start >= 0)
    return deviation_kw


def detect_reports(deviation_kw: Floats, period: Period, season: Season) -> list[Report]:
    """Return the reports that deviations [step, house] give rise to. A house reports once, until it has cleared."""
    expected_minutes = np.full(period.steps, UNCLASSED_MINUTES)
    for window in CLASSES[season]:
        expected_minutes[_within(period, window)] = (window.shortest_minutes + window.longest_minutes) / 2
    reports: list[Report] = []
    above_minutes, reported = np.zeros(deviation_kw.shape[1]), np.zeros(deviation_kw.shape[1], np.bool_)
    for step, size_kw in enumerate(np.abs(deviation_kw)):
        above_minutes = np.where(size_kw > REPORT_ABOVE_KW, above_minutes + period.step_minutes, 0)
        due = (above_minutes >= REPORT_AFTER_MINUTES) & ~reported
        reported = (reported | due) & (size_kw >= CLEAR_BELOW_KW)
        reports += [
            Report(step, int(house), float(deviation_kw[step, house]), float(expected_minutes[step]))
            for house in np.flatnonzero(due)
        ]
    return reports


def reported_demand_kw(reports: list[Report], period: Period) -> Floats:
    """Return what the aggregator adds to its demand curve [step]: each report, for as long as it should last."""
    demand_kw = np.zeros(period.steps)
    for report in reports:
        since = np.arange(period.steps - report.step - 1)
        lasts = np.clip(report.expected_minutes / period.step_minutes - since, 0, 1)
        demand_kw[report.step + 1 :] += report.deviation_kw * lasts
    return demand_kw
