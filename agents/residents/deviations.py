"""Classes of unforeseen load of a four-person household, from Biglarbegian (MSc thesis, 2013)."""

import numpy as np

from ..arrays import Ints

# The window in hours, then for summer and for winter: the largest size in W, the shortest and longest time in minutes.
# Where the thesis gives no shortest time, 5 minutes is assumed.
_WEEKDAY = (
    (7.5, 9.5, (125, 5, 20), (175, 5, 15)),
    (11.5, 14.5, (250, 15, 45), (300, 15, 35)),
    (17.5, 22.0, (425, 45, 90), (425, 30, 70)),
)
_SATURDAY = (
    (10.0, 12.0, (200, 5, 45), (100, 5, 20)),
    (12.5, 16.0, (550, 20, 60), (500, 20, 60)),
    (19.5, 22.0, (175, 5, 20), (500, 15, 70)),
)
_SUNDAY = (
    (9.0, 15.0, (500, 30, 90), (425, 15, 90)),
    (18.0, 22.5, (375, 15, 70), (325, 15, 60)),
)


def windows_of(weekday: int, *, winter: bool) -> Ints:
    """Return a row for each window of a day (Monday is 0): first and last minute, watts, shortest and longest time."""
    classes = {5: _SATURDAY, 6: _SUNDAY}.get(weekday, _WEEKDAY)
    return np.array([(60 * start, 60 * end, *(cold if winter else warm)) for start, end, warm, cold in classes], int)
