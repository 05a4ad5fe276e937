"""Islands: houses that leave the grid and return, with the trip rules of Häring (2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...grid.settings import Window
from ..arrays import Bools, Floats, Ints, Records
from ..devices.board import BASE, BATTERY
from ..errors import InputError
from ..period import Period
from ..settings import Settings
from .events import Event
from .island_balance import BALANCED_KW, balance, forming_fill

TRIP_RULES = {"strict": (1.0, 0.0), "band": (0.9, 0.0), "lenient": (0.85, 10.0), "never": (0.0, 0.0)}
"""The supply ratio below which an island is short, and the minutes for which it may be."""


class IslandWindow(Window):
    """A time for which some houses leave the grid. With neither `houses` nor `zone`, the whole community does."""

    houses: tuple[str, ...] = ()
    """The houses, by name."""
    zone: int | None = Field(default=None, ge=0)
    """All houses behind one transformer, counted from 0."""
    shared: bool = True
    """The houses form one island and supply each other. Otherwise each stands alone."""

    @model_validator(mode="after")
    def _is_clear(self) -> Self:
        if self.houses and self.zone is not None:
            raise ValueError("an island has both houses and a zone; give one of them")
        return self


class IslandSettings(Settings):
    """Islands. A house that an open line cuts off also becomes one, by itself."""

    windows: tuple[IslandWindow, ...] = ()
    """When which houses leave the grid."""
    trip_rule: Literal["strict", "band", "lenient", "never"] = "strict"
    """It trips when essential loads get under 100 % (`strict`), 90 % (`band`), or 85 % for 10 minutes (`lenient`)."""
    essential_priority: int = 2
    """The base load, and devices of this priority or higher, are essential. Shedding others trips nothing."""
    reserve_fill: float = Field(default=0.0, ge=0, le=1)
    """While the batteries' usable charge is below this share, only essential loads run."""
    restart_fill: float = Field(default=0.15, gt=0, le=1)
    """After a trip all loads are off, until the batteries hold this share of their usable charge."""


@dataclass
class IslandReport:
    """How one island has fared so far."""

    name: str
    start: datetime
    lasted_h: float = 0.0
    first_trip_h: float | None = None
    """How long it lasted until the shortage began that made it trip."""
    trips: int = 0
    dark_h: float = 0.0
    short_kwh: float = 0.0
    """What essential loads needed and did not get."""
    unbalanced_kwh: float = 0.0
    """Energy that had no source or sink, because a device would not let itself be cut."""
    lowest_fill: float = 1.0

    @property
    def survived_h(self) -> float:
        return self.lasted_h if self.first_trip_h is None else self.first_trip_h


@dataclass
class _Island:
    houses: Ints
    rows: Ints
    """In the order in which loads are shed."""
    rank: Ints
    essential: Bools
    report: IslandReport
    tripped: bool = False
    short_minutes: float = 0.0


class Islands:
    """All islands of a community. After `act`, the devices of each island add up to zero."""

    def __init__(self, settings: IslandSettings, board: Records, house_names: Sequence[str], house_zone: Ints) -> None:
        self.settings = settings
        self.reports: list[IslandReport] = []
        self.off_grid: Bools = np.zeros(len(house_names), bool)
        """[house] It exchanges nothing with the grid in this step."""
        self.supply_ratio: Floats = np.ones(len(house_names))
        """[house] The share of their need that its island's essential loads get; 1 on the grid."""
        self._names = list(house_names)
        self._row_house = board["house"].copy()
        self._essential = (board["column"] == BASE) | (board["priority"] >= settings.essential_priority)
        keys = np.column_stack([self._essential, board["priority"], board["column"] == BASE])
        self._rank = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        self._members = [self._houses_of(number, np.asarray(house_zone)) for number in range(len(settings.windows))]
        self._running: dict[tuple[int, ...], _Island] = {}
        self._causes: tuple[bytes, bytes] | None = None

    def _houses_of(self, number: int, house_zone: Ints) -> Bools:
        window, place = self.settings.windows[number], f"island window {number + 1}"
        if window.zone is not None:
            if window.zone not in house_zone:
                raise InputError(f"{place}: no house is in zone {window.zone}; choose from 0 to {house_zone.max()}")
            return house_zone == window.zone
        for name in window.houses:
            if name not in self._names:
                raise InputError(f"{place}: there is no house {name!r}; names look like {self._names[0]!r}")
        return np.isin(self._names, window.houses or self._names)

    def begin(self, period: Period) -> None:
        """Take the period of a day. A step belongs to a window if it starts within it."""
        self._period = period
        self._open = np.zeros((period.steps, len(self._members)), bool)
        for number, window in enumerate(self.settings.windows):
            self._open[:, number] = period.begins_within(window.start, window.end)

    def act(self, step: int, board: Records, cut_off: Bools) -> list[Event]:
        """Balance every island in this step, and unlink its devices. `cut_off` [house] marks those on a dead line."""
        events: list[Event] = []
        causes = (self._open[step].tobytes(), cut_off.tobytes())
        if causes != self._causes:
            self._causes = causes
            events += self._regroup(step, cut_off)
        for island in self._running.values():
            events += self._run(step, board, island)
        return events

    def warnings(self) -> list[str]:
        """Return a sentence on each island so far."""
        sentences = []
        for report in self.reports:
            text = f"Island {report.name}, from {report.start:%Y-%m-%dT%H:%MZ}, survived {report.survived_h:.2f} "
            text += f"of {report.lasted_h:.2f} h; trips: {report.trips}; essential load not served: "
            text += f"{report.short_kwh:.2f} kWh."
            if report.unbalanced_kwh > 1e-6:
                text += f" It was out of balance by {report.unbalanced_kwh:.2f} kWh, as a device could not be cut."
            sentences.append(text)
        return sentences

    def _regroup(self, step: int, cut_off: Bools) -> list[Event]:
        """Form the islands of this step. A house in two windows stands in the later one; a cut-off house alone."""
        houses = np.arange(len(self._names))
        label = np.full(len(houses), -1)
        for number in np.flatnonzero(self._open[step]):
            members = self._members[number]
            label[members] = len(houses) + number if self.settings.windows[number].shared else houses[members]
        label[cut_off] = houses[cut_off]
        self.off_grid[:], self.supply_ratio[:] = label >= 0, 1.0
        groups = [tuple(houses[label == value].tolist()) for value in np.unique(label[self.off_grid])]

        before, self._running = self._running, {}
        events = [_notice(step, "return", island) for group, island in before.items() if group not in groups]
        for group in groups:
            self._running[group] = before.get(group) or self._form(step, np.array(group))
            if group not in before:
                events.append(_notice(step, "leave", self._running[group]))
        return events

    def _form(self, step: int, houses: Ints) -> _Island:
        rows = np.flatnonzero(np.isin(self._row_house, houses))
        rows = rows[np.argsort(self._rank[rows], kind="stable")]
        name = self._names[houses[0]] + (f" and {len(houses) - 1} more" if len(houses) > 1 else "")
        self.reports.append(
            IslandReport(name, self._period.start + timedelta(minutes=step * self._period.step_minutes))
        )
        return _Island(houses, rows, self._rank[rows], self._essential[rows], self.reports[-1])

    def _run(self, step: int, board: Records, island: _Island) -> list[Event]:
        events = []
        rows, report, step_h = island.rows, island.report, self._period.step_h
        fill = forming_fill(board, rows)
        if island.tripped and fill >= self.settings.restart_fill:
            island.tripped = False
            events.append(_notice(step, "restart", island))

        in_reserve = 0 <= fill < self.settings.reserve_fill
        supplied = (island.essential | (not in_reserve)) & (not island.tripped)
        stopped = island.tripped & (board["column"][rows] != BATTERY) & (board["own_kw"][rows] >= 0)
        left_kw = balance(board, rows, island.rank, supplied, stopped)
        board["linked"][rows] = False
        board["extra_kvar"][rows] = 0.0

        need_kw = np.maximum(np.minimum(board["own_kw"][rows], board["min_kw"][rows]), 0.0)
        shed_kw = need_kw - np.clip(board["power_kw"][rows], 0.0, need_kw)
        short_kw = shed_kw[island.essential].sum()
        ratio = 1.0 - short_kw / need_kw[island.essential].sum() if short_kw > BALANCED_KW else 1.0
        self.supply_ratio[island.houses] = 0.0 if island.tripped else ratio
        report.lasted_h += step_h
        report.dark_h += step_h * island.tripped
        report.short_kwh += short_kw * step_h
        report.unbalanced_kwh += abs(left_kw) * step_h
        report.lowest_fill = min(report.lowest_fill, max(fill, 0.0))
        if island.tripped:
            return events

        if (shed := shed_kw > BALANCED_KW).any():
            change_kw = -shed_kw[shed]
            seen_kw = float(shed_kw.sum())
            events.append(
                Event(step, "island", "shedding", report.name, seen_kw, left_kw, "kW", rows[shed], change_kw, change_kw)
            )
        if self._trips(island, ratio):
            events.append(_notice(step, "trip", island, short_kw))
        return events

    def _trips(self, island: _Island, ratio: float) -> bool:
        lowest_ratio, allowed_minutes = TRIP_RULES[self.settings.trip_rule]
        island.short_minutes = island.short_minutes + self._period.step_minutes if ratio < lowest_ratio else 0.0
        if island.short_minutes <= allowed_minutes:
            return False
        report = island.report
        if report.first_trip_h is None:
            report.first_trip_h = max(0.0, report.lasted_h - island.short_minutes / 60)
        report.trips += 1
        island.tripped, island.short_minutes = True, 0.0
        return True


def _notice(step: int, stage: str, island: _Island, short_kw: float = 0.0) -> Event:
    nobody = np.zeros(0, np.int64)
    return Event(step, "island", stage, island.report.name, short_kw, short_kw, "kW", nobody, np.zeros(0), np.zeros(0))
