"""The settings of compensation."""

from typing import Literal

from pydantic import Field

from ..forecasting.kalman import KalmanSettings
from ..settings import Settings

Responders = Literal[
    "inverse-distance", "transport", "losses", "state-of-charge", "scheduled-state-of-charge", "random"
]


class CompensationSettings(Settings):
    """How deviations from the day-ahead plan are made up for. The defaults are assumed."""

    variant: Literal["A", "B"] = "B"
    """A decides once a quarter-hour and asks CHPs before heat pumps. B decides every step and asks heat pumps first."""
    responders: Responders = "inverse-distance"
    """Who is asked. `inverse-distance`: all in reach, the nearer the more. `transport`: the least power times distance.
    `losses`: where the move saves most line loss. `state-of-charge`: the fullest store stops, the emptiest starts.
    `scheduled-state-of-charge`: the same, against the schedule. `random`: any, as a baseline."""
    tolerance_kw: float = Field(default=0.2, ge=0)
    """A residual of the whole community up to this size is left alone."""
    patience_kw: float = Field(default=0.0, ge=0)
    """Under variant B, this much of a residual, times the share of the quarter-hour that is left after the step, waits
    for later steps, in which it may cancel by itself. It needs steps of 1, 3 or 5 minutes."""
    radius_m: float = Field(default=100.0, ge=0)
    """Houses within this length of cable are near neighbours, and are asked before the rest of the feeder."""
    borrow_hours: float = Field(default=1.0, gt=0, le=24)
    """A store may be emptier than scheduled by its device's rated power for this long."""
    ahead_hours: float = Field(default=0.15, gt=0, le=24)
    """The same for fuller than scheduled. It is shorter, since energy that nobody asked for is often wasted."""
    payback_hours: float = Field(default=6.0, gt=0)
    """Devices that are ahead and behind trade their debts at a rate that would clear them in this time."""
    reserve: float = Field(default=0.03, ge=0, le=0.5)
    """A store within this share of empty or full is moved no further that way, except to pay back."""
    low_voltage_pu: float = Field(default=0.96, ge=0, le=1)
    """A house below this voltage is not asked to take more power."""
    high_voltage_pu: float = Field(default=1.04, ge=1, le=2)
    """A house above this voltage is not asked to take less, or to generate more."""
    stagger_minutes: float = Field(default=2.0, ge=0)
    """On one feeder, compensation starts or stops at most one device with a minimum run time in this many minutes."""
    compared_devices: int = Field(default=4, ge=1, le=12)
    """Every subset of this many on/off devices is tried. A larger need first takes the best ranked one by one."""
    events_above_kw: float = Field(default=5.0, ge=0)
    """A stage enters the event table if it faces at least this much. With 0, every move is listed."""
    pv_estimate: KalmanSettings = KalmanSettings()
    """The filter that estimates each PV array's power in the coming step."""
