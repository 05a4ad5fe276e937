"""A dishwasher or washing machine: residents load it, and it runs its programme unbroken before a deadline.

The programme and the habits are assumed.
"""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Bools, Floats, Ints, Record, Records, record_type
from ..conditions import Conditions
from .board import set_range
from .fleet import DeviceSettings, Fleet, Placement

_MAX_PHASES = 12
_EPSILON_H = 1e-9
_MACHINE = record_type(
    "runs_per_week usual_hour spread_hours window_hours programme_h wish_hour due_h done_h",
    "house queued",
    "loaded slot_seen",
    phase_h=_MAX_PHASES,
    phase_kw=_MAX_PHASES,
)

Phase = tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(gt=0, le=1000)]]


class ShiftableSettings(DeviceSettings):
    """A machine whose start may be put off, on top of the house's other load. The default is an assumed dishwasher."""

    single_phase: bool = True
    """It hangs on one phase, also in a three-phase house. Only the three-phase load flow sees this."""
    programme: tuple[Phase, ...] = Field(
        default=((15, 0.1), (15, 2.0), (50, 0.1), (15, 1.8), (25, 0.03)), min_length=1, max_length=_MAX_PHASES
    )
    """Its phases in order, each as [minutes, kW]."""
    runs_per_week: float = Field(default=5.0, ge=0, le=7)
    """On each day it is loaded once or not at all."""
    usual_hour: float = Field(default=20.0, ge=4, lt=24)
    """Local time at which the residents mean to load it. They do so as soon as someone is at home and awake."""
    spread_hours: float = Field(default=1.5, ge=0, le=10)
    """That time varies evenly by this much either way, within 04:00 to 24:00."""
    window_hours: float = Field(default=11.0, gt=0, le=20)
    """The programme must end within this time of loading. Left alone, the machine starts at once."""

    @model_validator(mode="after")
    def _programme_fits(self) -> Self:
        programme_h = sum(minutes for minutes, _ in self.programme) / 60
        if programme_h > self.window_hours:
            raise ValueError(
                f"the programme lasts {programme_h:g} h but window_hours is {self.window_hours:g}; give a longer window"
            )
        return self


@njit(cache=True)
def _energy_kwh(machine: Record, from_h: float, to_h: float) -> float:
    """Return what the programme uses between two times, counted from its start."""
    energy_kwh = start_h = 0.0
    for phase in range(_MAX_PHASES):
        end_h = start_h + machine.phase_h[phase]
        energy_kwh += machine.phase_kw[phase] * max(min(to_h, end_h) - max(from_h, start_h), 0.0)
        start_h = end_h
    return energy_kwh


@njit(cache=True)
def _observe(machines: Records, rows: Records, occupied: Bools, hour: float, day_left_h: float, step_h: float) -> None:
    for i in range(len(machines)):
        machine, row = machines[i], rows[i]
        if hour - _EPSILON_H <= machine.wish_hour < hour + step_h - _EPSILON_H:
            machine.queued += 1
            machine.wish_hour = np.inf
        if machine.queued > 0 and not machine.loaded and occupied[machine.house]:
            machine.queued -= 1
            machine.loaded, machine.due_h, machine.done_h = True, machine.window_hours, 0.0
        in_slot = row.scheduled and row.planned_kw > 1e-9
        machine.slot_seen = machine.slot_seen or in_slot

        power_kw = _energy_kwh(machine, machine.done_h, machine.done_h + step_h) / step_h if machine.loaded else 0.0
        slack_h = machine.due_h - machine.programme_h + _EPSILON_H
        low_kw = high_kw = power_kw
        if machine.done_h == 0 and slack_h >= step_h:
            # A load that has missed today's slot waits only if the next plan can still place it.
            if not row.scheduled:
                low_kw = 0.0
            elif not in_slot and (not machine.slot_seen or slack_h >= day_left_h):
                low_kw = high_kw = 0.0
        set_range(row, high_kw, low_kw, high_kw, 0.0, high_kw)
        row.least_kw = high_kw
        row["fill"] = min(max(slack_h / machine.window_hours, 0.0), 1.0) if machine.loaded else 1.0


@njit(cache=True)
def _advance(machines: Records, rows: Records, step_h: float) -> None:
    for i in range(len(machines)):
        machine, row = machines[i], rows[i]
        row.in_kwh += row.power_kw * step_h
        row.out_kwh += row.power_kw * step_h
        left_kwh = 0.0
        if machine.loaded:
            # The programme moves on as far as the energy reaches, so a cut only delays it.
            given_kwh, start_h = row.power_kw * step_h, 0.0
            for phase in range(_MAX_PHASES):
                start_h += machine.phase_h[phase]
                if given_kwh > 0 and start_h > machine.done_h:
                    run_h = min(given_kwh / machine.phase_kw[phase], start_h - machine.done_h)
                    machine.done_h += run_h
                    given_kwh -= run_h * machine.phase_kw[phase]
            machine.due_h -= step_h
            left_kwh = _energy_kwh(machine, machine.done_h, machine.programme_h)
            if machine.done_h >= machine.programme_h - _EPSILON_H:
                machine.loaded, left_kwh = False, 0.0
            elif machine.due_h <= _EPSILON_H:
                row.unserved_kwh += left_kwh
                machine.loaded, left_kwh = False, 0.0
        # A load that still waits is electricity owed, so that putting it off past the end of a run saves nothing.
        row.stored_electric_kwh = -left_kwh - machine.queued * _energy_kwh(machine, 0.0, machine.programme_h)


@njit(cache=True)
def _next_runs(machines: Records, hour: float, slot_h: float, energy_kwh: Floats, delay_slots: Ints) -> None:
    """Write each machine's next run at its earliest start: the load that is in it, or the one its habit expects."""
    slots = energy_kwh.shape[1]
    for i in range(len(machines)):
        machine = machines[i]
        if machine.loaded:
            first, share, done_h = 0, 1.0, machine.done_h
            slack_h = 0.0 if done_h > 0 else machine.due_h - machine.programme_h
        else:
            first = int(np.ceil((machine.usual_hour - hour) % 24 / slot_h - _EPSILON_H))
            share, done_h = machine.runs_per_week / 7, 0.0
            slack_h = machine.window_hours - machine.programme_h - machine.spread_hours
        length = int(np.ceil((machine.programme_h - done_h) / slot_h - _EPSILON_H))
        for slot in range(first, min(first + length, slots)):
            from_h = done_h + (slot - first) * slot_h
            energy_kwh[i, slot] = share * _energy_kwh(machine, from_h, from_h + slot_h)
        delay_slots[i] = max(min(int(slack_h / slot_h + _EPSILON_H), slots - first - length), 0)


class Shiftables(Fleet[ShiftableSettings]):
    """All shiftable machines. Their offers know the habit, but not whether or when today's load will come."""

    kind = "shiftable"
    settings_type = ShiftableSettings

    def __init__(self, settings: Sequence[ShiftableSettings], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.seed = placement.seed
        self.machines = self.records(_MACHINE)
        self.machines["house"] = self.house
        for machine, given in zip(self.machines, settings, strict=True):
            minutes, power_kw = np.transpose(given.programme)
            machine["phase_h"][: len(minutes)], machine["phase_kw"][: len(minutes)] = minutes / 60, power_kw
        self.machines["programme_h"] = self.machines["phase_h"].sum(axis=1)

    def install(self, rows: Records) -> None:
        rows["rated_kw"] = self.machines["phase_kw"].max(axis=1)

    def offer(self, outlook: Conditions) -> OfferBatch:
        period = outlook.period
        energy_kwh, delay_slots = np.zeros((len(self.house), period.steps)), np.zeros(len(self.house), np.int64)
        _next_runs(self.machines, period.local_hour[0], period.step_h, energy_kwh, delay_slots)
        return OfferBatch.of(energy_kwh, energy_kwh, default_kwh=energy_kwh, delay_slots=delay_slots)

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        machines, local_start = self.machines, day.period.start.tz_convert(day.period.timezone)
        chance = np.random.default_rng([self.seed, 0x5A1F, local_start.toordinal()])
        today, when = chance.random((self.house.max() + 1, 2))[self.house].T
        wish_hour = np.clip(machines["usual_hour"] + machines["spread_hours"] * (2 * when - 1), 4, 24 - 1 / 60)
        machines["wish_hour"] = np.where(today < machines["runs_per_week"] / 7, wish_hour, np.inf)
        if day.period.local_hour[0] < 4:
            machines["slot_seen"] = False

    def observe(self, step: int, rows: Records) -> None:
        period = self.day.period
        day_left_h = (period.steps - step) * period.step_h
        _observe(
            self.machines, rows, self.day.living.occupied[step], period.local_hour[step], day_left_h, period.step_h
        )

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.machines, rows, self.day.period.step_h)
