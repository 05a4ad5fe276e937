"""The load flows of a run: from the board to bus powers, and back to voltages and violations."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numba import njit

from ...grid.balanced import BalancedFlow
from ...grid.flow import Flows, PandapowerFlow
from ...grid.model import Grid
from ...grid.screening import ScreeningFlow
from ...grid.settings import GridSettings
from ...grid.topology import Topology
from ..arrays import Bools, Floats, Ints, Records
from ..devices.board import PV
from ..period import Period
from .events import Event

AGREEMENT_PU = 1e-5
"""The largest difference between the two solvers that lets the screening stand."""
POWER_TOLERANCE_KW = 1e-6
LEAST_ROOM_SHARE = 0.2
"""A grid that idles within this share of the band from one of its edges is worth a warning."""
_DAY_ARRAYS = ("p_kw", "q_kvar", "flows")


@njit(cache=True)
def _add_devices(
    board: Records, bus: Ints, phase: Ints, zone: Ints, supplied: Bools, p: Floats, q: Floats, zone_kw: Floats
) -> None:
    phases = p.shape[1]
    for i in range(len(board)):
        if not supplied[bus[i]]:
            continue
        power_kw = board[i].power_kw
        power_kvar = power_kw * board[i].tan_phi + board[i].extra_kvar
        zone_kw[zone[i]] += power_kw
        if phase[i] >= 0:
            p[bus[i], phase[i]] += power_kw
            q[bus[i], phase[i]] += power_kvar
        else:
            for each in range(phases):
                p[bus[i], each] += power_kw / phases
                q[bus[i], each] += power_kvar / phases


@njit(cache=True)
def _write_voltages(board: Records, bus: Ints, phase: Ints, voltage_pu: Floats) -> None:
    """Give each device the voltage of its phase, or of the one furthest from nominal. Without any it keeps its last."""
    for i in range(len(board)):
        seen_pu = voltage_pu[bus[i], max(phase[i], 0)]
        if phase[i] < 0:
            for each in range(1, voltage_pu.shape[1]):
                if abs(voltage_pu[bus[i], each] - 1) > abs(seen_pu - 1):
                    seen_pu = voltage_pu[bus[i], each]
        if not np.isnan(seen_pu):
            board[i].voltage_pu = seen_pu


@njit(cache=True)
def _holds(voltage_pu: Floats, loading_percent: Floats, low_pu: float, high_pu: float) -> bool:
    """Return whether one step is within all limits, which a NaN is not."""
    holds = True
    for value in voltage_pu.flat:
        holds = holds and low_pu <= value <= high_pu
    for value in loading_percent:
        holds = holds and value <= 100
    return holds


def power_bounds_kw(settings: GridSettings, period: Period, zones: Ints) -> tuple[Floats, Floats]:
    """Return the least and the most [step, zone] that the grid operator lets the houses of some areas draw."""
    lower_kw = np.full((period.steps, len(zones)), -np.inf)
    upper_kw = -lower_kw
    for limit in settings.power_limits:
        asked = period.begins_within(limit.start, limit.end)[:, None] & ((zones == limit.zone) | (limit.zone is None))
        if limit.import_kw is not None:
            upper_kw[asked] = np.minimum(upper_kw[asked], limit.import_kw)
        if limit.export_kw is not None:
            lower_kw[asked] = np.maximum(lower_kw[asked], -limit.export_kw)
    return lower_kw, upper_kw


class Network:
    """The grid as a run sees it. It holds the powers and load flows of one day.

    A step without a solution, and a bus that is cut off, have NaN voltages and count as violations.
    """

    def __init__(
        self, grid: Grid, settings: GridSettings, board: Records, house_names: Sequence[str], single_phase_houses: Bools
    ) -> None:
        self.grid, self.settings, self.house_names = grid, settings, tuple(house_names)
        self._device_house = house = board["house"].copy()
        self.islanded: Bools = np.zeros(len(house_names), bool)
        """[house] It balances itself as an island, so nothing here may move it. Replace the array; copies share it."""
        self.device_position: Ints = grid.house_position[house]
        """[device] Index into `Grid.buses`."""
        self.device_zone: Ints = grid.house_zone[house]
        by_zone = np.argsort(self.device_zone, kind="stable")
        self.zone_devices = np.split(by_zone, np.searchsorted(self.device_zone[by_zone], np.arange(1, grid.zones)))
        """The rows of the board in each transformer area."""
        phase = np.where(np.asarray(single_phase_houses, bool)[house], grid.house_phase[house], board["phase"])
        self.device_phase: Ints = phase if settings.three_phase else np.full(len(board), -1)
        """[device] -1 if its power is spread over all phases of the load flow."""
        weight = np.where(board["column"] == PV, 0.0, np.maximum(board["rated_kw"], 1e-9))
        total = np.bincount(house, weight, len(house_names))
        self.house_tan_phi: Floats = np.bincount(house, weight * board["tan_phi"], len(total)) / np.maximum(total, 1e-9)
        """[house] What plans assume while it draws power: the mean over its loads, weighted by their ratings."""
        self.intact = Topology(grid, (), settings.three_phase)
        self._topologies: dict[tuple[int, ...], Topology] = {(): self.intact}
        self._screens = settings.solver == "auto"
        self._solved = np.zeros(0, bool)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Share what never changes, which includes a day that is over."""
        twin = copy.copy(self)
        if not self._solved.all():
            for name in vars(self).keys() & {*_DAY_ARRAYS, "zone_kw", "_solved"}:
                setattr(twin, name, copy.deepcopy(getattr(self, name), memo))
        return twin

    def begin(self, period: Period) -> None:
        """Start a day, with new arrays. The large ones are made when first used, so a copy made now is small."""
        grid, self.period = self.grid, period
        self._shape = shape = (period.steps, len(grid.buses), 3 if self.settings.three_phase else 1)
        for name in _DAY_ARRAYS:
            vars(self).pop(name, None)
        self.zone_kw = np.zeros((period.steps, grid.zones))
        """[step, zone] What the houses draw together."""
        self.lower_kw, self.upper_kw = power_bounds_kw(self.settings, period, np.arange(grid.zones))
        self._solved = np.zeros(period.steps, bool)
        self._bulk_buses = np.unique(grid.bulk.position)
        self._bulk = np.array(grid.bulk.power(period.local_hour, self._bulk_buses))[..., None] / shape[2]

        outages = [
            (grid.line_index(one.line), period.begins_within(one.start, one.end)) for one in self.settings.outages
        ]
        self._lines_out = [tuple(sorted({line for line, out in outages if out[step]})) for step in range(period.steps)]
        today = dict.fromkeys(self._lines_out)
        for lines in today:
            if lines not in self._topologies:
                self._topologies[lines] = Topology(grid, lines, self.settings.three_phase)
            solver = self._solver(self._topologies[lines])
            if isinstance(solver, PandapowerFlow):
                solver.forget()
        self.has_cut_off = any(self._topologies[lines].cut_off.any() for lines in today)

    def topology(self, step: int) -> Topology:
        return self._topologies[self._lines_out[step]]

    def cut_off(self, step: int) -> Bools:
        """Return [house] whether it has no path to a source."""
        return self.topology(step).cut_off

    def load(self, step: int, board: Records) -> None:
        """Take the powers on the board as those of a step. Nothing is drawn at a bus that is cut off."""
        p_kw, q_kvar, zone_kw, supplied = (
            self.p_kw[step],
            self.q_kvar[step],
            self.zone_kw[step],
            self.topology(step).supplied,
        )
        p_kw[:] = q_kvar[:] = zone_kw[:] = 0.0
        if len(self._bulk_buses):
            p_kw[self._bulk_buses], q_kvar[self._bulk_buses] = self._bulk[:, step] * supplied[self._bulk_buses, None]
        _add_devices(board, self.device_position, self.device_phase, self.device_zone, supplied, p_kw, q_kvar, zone_kw)
        self._solved[step] = False

    def solve(self, step: int, board: Records) -> bool:
        """Solve a loaded step, write the voltages on the board, and return whether a limit is violated."""
        steps = slice(step, step + 1)
        self.flows.put(steps, self._solver(self.topology(step)).solve(self.p_kw[steps], self.q_kvar[steps]))
        self._solved[step] = True
        _write_voltages(board, self.device_position, self.device_phase, self.flows.voltage_pu[step])
        return not self._holds(step) or (bool(self.settings.power_limits) and bool(self.over_power_limit(step).any()))

    def over_power_limit(self, step: int) -> Bools:
        """Return [zone] whether its houses draw or feed in more than the grid operator has asked."""
        zone_kw = self.zone_kw[step]
        return np.maximum(zone_kw - self.upper_kw[step], self.lower_kw[step] - zone_kw) > POWER_TOLERANCE_KW

    def connected(self, step: int, devices: Ints) -> Ints:
        """Return those of some rows of the board that are neither cut off nor on an island."""
        away = self.cut_off(step) | self.islanded
        return devices[~away[self._device_house[devices]]]

    def confirm(self) -> str | None:
        """Have pandapower solve the day's worst step and first violation again; return a warning if it disagrees."""
        if not self._screens or isinstance(self.intact.screening, str) or not self._solved.any():
            return None
        solved: list[int] = np.flatnonzero(self._solved).tolist()
        first = [step for step in solved if not self._holds(step)][:1]
        worst = solved[np.argmax(self._excess_pu()[solved])]
        for step in sorted({worst, *first, *self._failed_steps()[:1]}):
            ours = self.flows.voltage_pu[step]
            theirs = self.topology(step).authority.solve(self.p_kw[step, None], self.q_kvar[step, None]).voltage_pu[0]
            difference_pu = np.nan_to_num(np.abs(ours - theirs)).max()
            if (np.isnan(ours) != np.isnan(theirs)).any():
                finding = "only one of the fast load flow and pandapower found a solution"
            elif difference_pu > AGREEMENT_PU:
                finding = f"the fast load flow and pandapower differed by {difference_pu:.1e} pu"
            else:
                continue
            return f"At {self._time(step)} {finding}, so pandapower solved every step from the start of that day."
        return None

    def use_pandapower(self) -> None:
        """Solve every further step with pandapower."""
        self._screens = False

    @cached_property
    def p_kw(self) -> Floats:
        """[step, bus, phase] All that is drawn, bulk loads included."""
        return np.zeros(self._shape)

    @cached_property
    def q_kvar(self) -> Floats:
        return np.zeros(self._shape)

    @cached_property
    def flows(self) -> Flows:
        return Flows.unsolved(*self._shape, len(self.grid.branches))

    @property
    def voltage_pu(self) -> Floats:
        return self.flows.voltage_pu

    @property
    def loading_percent(self) -> Floats:
        return self.flows.loading_percent

    @property
    def loss_kw(self) -> Floats:
        return self.flows.loss_kw

    @property
    def transformer_kva(self) -> Floats:
        return self.flows.transformer_kva

    def place(self, position: int) -> str:
        """Return the name of a bus, with those of the houses on it."""
        houses = np.flatnonzero(self.grid.house_position == position)
        return self.grid.bus_label(position) + (f" of {self._listed(houses)}" if len(houses) else "")

    def events(self) -> list[Event]:
        """Return the day's failed load flows, the moments at which houses are cut off, and its worst violations."""
        events = []
        for step in self._failed_steps():
            place, power_kw = self._largest_load(step)
            events.append(_report(step, "no_solution", place, power_kw, "kW"))
        if self.has_cut_off:
            before = np.zeros(len(self.house_names), bool)
            for step in np.flatnonzero(self._solved).tolist():
                lost = np.flatnonzero(self.cut_off(step) & ~before)
                events += [_report(step, "cut_off", self.house_names[house], 0.0, "pu") for house in lost]
                before = self.cut_off(step)
        for cause, values, sign, limit, unit in (
            ("low_voltage", self.voltage_pu, -1, self.settings.min_voltage_pu, "pu"),
            ("high_voltage", self.voltage_pu, 1, self.settings.max_voltage_pu, "pu"),
            ("overload", self.loading_percent, 1, 100.0, "%"),
        ):
            seen = (np.fmax if sign > 0 else np.fmin).reduce(values, axis=None, initial=limit)
            if seen != limit:
                step, element = np.argwhere(values == seen)[0][:2]
                place = self.grid.branch_labels[element] if cause == "overload" else self.place(element)
                events.append(_report(step, cause, place, seen, unit))
        return sorted(events, key=lambda event: event.step)

    def warnings(self) -> list[str]:
        """Return what a reader of the day's results must know."""
        found = []
        if self._screens and isinstance(self.intact.screening, str):
            found.append(f"pandapower solved every step, which is slow, as the grid has {self.intact.screening}.")
        found += self._idle_warnings()
        failed = self._failed_steps()
        if failed:
            place, power_kw = self._largest_load(failed[0])
            found.append(
                f"The load flow had no solution for {len(failed) * self.period.step_minutes} minutes, first at "
                f"{self._time(failed[0])}, with {power_kw:.0f} kW on {place}. These count as violations, and their "
                "voltages, loadings and losses are missing from the figures."
            )
        if self.has_cut_off:
            steps = [step for step in np.flatnonzero(self._solved).tolist() if self.cut_off(step).any()]
            if steps:
                houses = np.flatnonzero(np.any([self.cut_off(step) for step in steps], axis=0))
                found.append(
                    f"Cut off from the grid for up to {len(steps) * self.period.step_minutes} minutes from "
                    f"{self._time(steps[0])}, which count as violations: {self._listed(houses)}."
                )
        return found

    def _idle_warnings(self) -> list[str]:
        """On a day with violations, say so if the source or its tap leaves the houses next to no room in the band."""
        low_pu, high_pu = self.settings.min_voltage_pu, self.settings.max_voltage_pu
        if not ((self.voltage_pu < low_pu) | (self.voltage_pu > high_pu)).any():
            return []
        nothing = np.zeros((1, *self._shape[1:]))
        idle_pu = self._solver(self.intact).solve(nothing, nothing).voltage_pu
        lowest_pu, highest_pu = np.fmin.reduce(idle_pu, axis=None), np.fmax.reduce(idle_pu, axis=None)
        room_pu, seen_pu = min((lowest_pu - low_pu, lowest_pu), (high_pu - highest_pu, highest_pu))
        if not room_pu < LEAST_ROOM_SHARE * (high_pu - low_pu):
            return []
        return [
            f"With no load at all the grid is at {seen_pu:.3f} pu, {'outside' if room_pu < 0 else 'near the edge of'} "
            f"the band of {low_pu:g} to {high_pu:g} pu, so violations say little about the houses; check the source "
            "voltage, the transformers' taps and the band."
        ]

    def _solver(self, topology: Topology) -> BalancedFlow | ScreeningFlow | PandapowerFlow:
        if self._screens and not isinstance(topology.screening, str):
            return topology.screening
        return topology.authority

    def _holds(self, step: int) -> bool:
        flows, band = self.flows, self.settings
        return _holds(flows.voltage_pu[step], flows.loading_percent[step], band.min_voltage_pu, band.max_voltage_pu)

    def _excess_pu(self) -> Floats:
        """Return [step] how far the worst known value is beyond its limit. 10 % of loading counts as 0.01 pu."""
        low_pu = self.settings.min_voltage_pu - np.fmin.reduce(self.voltage_pu, axis=(1, 2))
        high_pu = np.fmax.reduce(self.voltage_pu, axis=(1, 2)) - self.settings.max_voltage_pu
        overload_pu = (self.loading_percent.max(axis=1, initial=0.0) - 100) / 1000
        return np.nan_to_num(np.max([low_pu, high_pu, overload_pu], axis=0), nan=-np.inf)

    def _failed_steps(self) -> list[int]:
        return np.flatnonzero(self._solved & np.isnan(self.flows.transformer_kva)).tolist()

    def _largest_load(self, step: int) -> tuple[str, float]:
        p_kw = self.p_kw[step].sum(axis=1)
        position = int(np.argmax(np.hypot(p_kw, self.q_kvar[step].sum(axis=1))))
        return self.place(position), float(p_kw[position])

    def _listed(self, houses: Ints) -> str:
        names = ", ".join(self.house_names[house] for house in houses[:20])
        return names if len(houses) <= 20 else f"{names} and {len(houses) - 20} more"

    def _time(self, step: int) -> str:
        return f"{self.period.times[step]:%Y-%m-%dT%H:%M:%SZ}"


def _report(step: int, cause: str, place: str, seen: float, unit: str) -> Event:
    nothing = np.zeros(0)
    return Event(
        int(step), cause, "load_flow", place, float(seen), float(seen), unit, np.zeros(0, np.int64), nothing, nothing
    )
