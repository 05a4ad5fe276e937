"""Re-dispatch against low and high voltage, overload and the grid operator's power limits.

The stages follow the yellow, orange and red regimes of USEF, as set out in SUSTENANCE deliverable D2.2 (Hoogsteen, ed.,
2023): flexibility that costs no service, then fair curtailment, then protection that needs no link.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..arrays import Floats, Ints, Records
from ..devices.board import BASE, CHP, PV
from ..settings import Settings
from .events import Event
from .nearness import Nearness, nearness
from .network import POWER_TOLERANCE_KW, Network
from .relief import HIGH, LOW, LOWER, MARGIN, UPPER, VALUE, call_offers, curtail, fill_room

STAGES = ("offers", "curtailment", "protection")
MARGIN_PU, MARGIN_PERCENT, MARGIN_KW = 2e-4, 0.2, 1e-3
"""A move aims this far inside a limit, so that one load flow usually confirms it."""
CATCH_UP_MARGINS = 15
"""Catching up stays this many margins inside the limits, as it goes a long way on the linear model."""


class CongestionSettings(Settings):
    """How the grid's limits are held within a step."""

    responders: Literal["near", "random"] = "near"
    """Whose offers are called first: those with the most effect on the violation, or any that help, for comparison."""
    curtail_pv: bool = True
    """When the offers do not suffice, PV is curtailed."""
    curtail_loads: bool = False
    """When the offers do not suffice, loads are cut at the price of service: colder rooms and emptier cars."""
    fair_circle: float = Field(default=0.5, ge=0, le=1)
    """All with this share of the strongest effect are curtailed alike. 0 is the fairest; 1 curtails the least."""
    protection: bool = True
    """Last of all, a device that measures a voltage out of band backs off by itself, also without a link."""
    catch_up_hours: float = Field(default=0.5, gt=0, le=24)
    """A device that was held back takes what it missed over about this time, where the grid has room."""
    max_rounds: int = Field(default=8, ge=1, le=100)
    """The most load flows for each stage in one step."""


class _Finding(NamedTuple):
    cause: str
    place: str
    seen: float
    unit: str


class Congestion:
    """The grid operator's answer to a violation."""

    def __init__(self, settings: CongestionSettings, seed: int) -> None:
        self.settings, self.seed = settings, seed
        self._missed_kwh: Floats | None = None
        """[device] What it was held back by and has not yet caught up; None if nobody was."""

    def relieve(self, step: int, board: Records, network: Network) -> list[Event]:
        """Change powers and solve the step again, until it holds or nobody can help. The step must be solved."""
        events = []
        wished_kw = board["power_kw"].copy()
        lots = np.zeros(0)
        if self.settings.responders == "random":
            lots = 1 - np.random.default_rng([self.seed, int(network.period.start.timestamp()) % 2**32, step]).random(
                len(board)
            )
        zones = _violated_zones(network, step)
        for stage in STAGES:
            ranges = self._ranges(stage, board) if len(zones) else None
            if ranges is None or not (ranges[LOW] < ranges[HIGH]).any():
                continue
            before_kw, found = board["power_kw"].copy(), {}
            for _ in range(self.settings.max_rounds):
                moved = [zone for zone in zones if self._move(stage, step, zone, board, network, ranges, lots)]
                if not moved:
                    break
                found |= {zone: _finding(network, step, zone) for zone in moved if zone not in found}
                network.load(step, board)
                zones = _violated_zones(network, step) if network.solve(step, board) else []
            for zone, finding in found.items():
                devices = network.zone_devices[zone]
                devices = devices[board["power_kw"][devices] != before_kw[devices]]
                change_kw = board["power_kw"][devices] - before_kw[devices]
                left = _level(network, step, zone, finding.cause)[1]
                events.append(_event(step, stage, finding, left, devices, change_kw))
        if not np.isnan(network.transformer_kva[step]):
            for finding in (_finding(network, step, zone) for zone in zones):
                events.append(_event(step, "grid_operator", finding, finding.seen, np.zeros(0, np.int64), np.zeros(0)))
        self._book(board, (board["power_kw"] - wished_kw) * network.period.step_h * (board["column"] != PV))
        return events

    def catch_up(self, step: int, board: Records, network: Network) -> list[Event]:
        """In a solved step without a violation, let devices that were held back take what they missed.

        Left alone, every car that was held back would make up for it at full power just before it leaves, all at once.
        """
        if self._missed_kwh is None:
            return []
        # What compensation has paid back is settled, and so is the debt of a device that is full or away.
        missed_kwh = np.clip(-board["borrowed_kwh"], 0, self._missed_kwh)
        missed_kwh[(board["min_kw"] == 0) & (board["max_kw"] == 0)] = 0.0
        step_h, before_kw = network.period.step_h, board["power_kw"].copy()
        starts_kwh = board["least_kw"] * np.maximum(board["hold_h"], step_h) * (before_kw == 0)
        missed_kwh[missed_kwh < np.maximum(starts_kwh / 2, 0.01)] = 0.0
        self._missed_kwh = missed_kwh if missed_kwh.any() else None
        ranges = self._ranges("offers", board)
        waiting = np.flatnonzero((missed_kwh > 0) & (ranges[HIGH] > before_kw))
        wanted_kw = missed_kwh / max(self.settings.catch_up_hours, step_h)
        events = []
        for zone in np.unique(network.device_zone[waiting]):
            model = nearness(network, step, zone, waiting[network.device_zone[waiting] == zone], board["tan_phi"])
            devices, limits = model.devices, _limits(model, network, step, zone)
            limits[LOWER] += CATCH_UP_MARGINS * limits[MARGIN]
            limits[UPPER] -= CATCH_UP_MARGINS * limits[MARGIN]
            limits[MARGIN] = 0.0
            power_kw, order = before_kw[devices], np.argsort(board["fill"][devices], kind="stable")
            fill_room(
                model.per_kw, limits, np.ascontiguousarray(ranges[:, devices]), power_kw, wanted_kw[devices], order
            )
            board["power_kw"][devices] = np.minimum(power_kw, ranges[HIGH, devices])
            moved = devices[power_kw > before_kw[devices]]
            if len(moved):
                change_kw = board["power_kw"][moved] - before_kw[moved]
                finding = _Finding("held_back", network.grid.zone_names[zone], float(wanted_kw[devices].sum()), "kW")
                events.append(
                    _event(step, "catch_up", finding, max(finding.seen - change_kw.sum(), 0.0), moved, change_kw)
                )
        if events:
            self._book(board, (board["power_kw"] - before_kw) * step_h)
            network.load(step, board)
            if network.solve(step, board):
                events += self.relieve(step, board, network)
        return events

    def _book(self, board: Records, moved_kwh: Floats) -> None:
        board["borrowed_kwh"] += moved_kwh
        earlier_kwh = 0.0 if self._missed_kwh is None else self._missed_kwh
        self._missed_kwh = np.maximum(earlier_kwh - moved_kwh, 0.0)

    def _ranges(self, stage: str, board: Records) -> Floats:
        """Return [3, device] the lowest, highest and least power that a stage may ask."""
        power_kw, is_pv, settings = board["power_kw"], board["column"] == PV, self.settings
        if stage == "offers":
            asked = board["linked"] & ~is_pv & (board["column"] != BASE)
            low_kw, high_kw = board["min_kw"], board["max_kw"]
        else:
            asked = board["linked"] if stage == "curtailment" else np.full(len(board), settings.protection)
            asked = asked & (settings.curtail_pv | ~is_pv)
            # Curtailment and protection only ever turn a device down, towards zero.
            low_kw = np.maximum(board["cut_min_kw" if settings.curtail_loads else "min_kw"], 0)
            high_kw = np.minimum(np.where(is_pv, board["cut_max_kw"], board["max_kw"]), 0)
        low_kw = np.where(asked, np.minimum(low_kw, power_kw), power_kw)
        high_kw = np.where(asked, np.maximum(high_kw, power_kw), power_kw)
        return np.array([low_kw, high_kw, board["least_kw"]])

    def _move(
        self, stage: str, step: int, zone: int, board: Records, network: Network, ranges: Floats, lots: Floats
    ) -> bool:
        """Move the devices of an area on its linear model, and return whether any moved."""
        devices = network.zone_devices[zone]
        devices = devices[ranges[LOW, devices] < ranges[HIGH, devices]]
        if not len(devices):
            return False
        model = nearness(network, step, zone, devices, board["tan_phi"])
        devices, limits = model.devices, _limits(model, network, step, zone)
        own_ranges, power_kw = np.ascontiguousarray(ranges[:, devices]), board["power_kw"][devices]
        if stage == "offers":
            fill = np.clip(board["fill"][devices], 0, 1)
            # A generator that takes less fills its heat store, where a load empties it.
            fill = np.where(board["column"][devices] == CHP, 1 - fill, fill)
            call_offers(model.per_kw, limits, own_ranges, power_kw, fill, lots[devices] if len(lots) else lots)
        elif stage == "curtailment":
            curtail(model.per_kw, limits, own_ranges, power_kw, self.settings.fair_circle)
        else:
            seen_pu = model.value[model.terminal]
            low, high = seen_pu < network.settings.min_voltage_pu, seen_pu > network.settings.max_voltage_pu
            local_ranges = own_ranges.copy()
            local_ranges[LOW, ~low], local_ranges[HIGH, ~high] = power_kw[~low], power_kw[~high]
            unseen = np.ones(len(model.value), bool)
            unseen[model.terminal] = False
            limits[LOWER, unseen], limits[UPPER, unseen] = -np.inf, np.inf
            curtail(model.per_kw, limits, local_ranges, power_kw, 0.0)
        power_kw = np.clip(power_kw, ranges[LOW, devices], ranges[HIGH, devices])
        change_kw = power_kw - board["power_kw"][devices]
        board["power_kw"][devices] = power_kw
        ranges[LOW, devices[change_kw > 0]] = power_kw[change_kw > 0]
        ranges[HIGH, devices[change_kw < 0]] = power_kw[change_kw < 0]
        return bool(change_kw.any())


def _limits(model: Nearness, network: Network, step: int, zone: int) -> Floats:
    limits = np.empty((4, len(model.value)))
    limits[VALUE] = model.value
    for rows, lower, upper, margin in (
        (slice(model.voltages), network.settings.min_voltage_pu, network.settings.max_voltage_pu, MARGIN_PU),
        (slice(model.voltages, -1), -np.inf, 100.0, MARGIN_PERCENT),
        (
            -1,
            network.lower_kw[step, zone] - POWER_TOLERANCE_KW,
            network.upper_kw[step, zone] + POWER_TOLERANCE_KW,
            MARGIN_KW,
        ),
    ):
        limits[LOWER, rows], limits[UPPER, rows], limits[MARGIN, rows] = lower, upper, margin
    return limits


def _violated_zones(network: Network, step: int) -> list[int]:
    """Return the areas with a limit exceeded. If the load flow failed, any may be the cause."""
    grid, band, voltage_pu = network.grid, network.settings, network.voltage_pu[step]
    if np.isnan(network.transformer_kva[step]):
        return list(range(grid.zones))
    # The last place takes the buses and branches that belong to no area.
    violated = np.append(network.over_power_limit(step), False)
    violated[grid.bus_zone[((voltage_pu < band.min_voltage_pu) | (voltage_pu > band.max_voltage_pu)).any(axis=1)]] = (
        True
    )
    violated[grid.branch_zone[network.loading_percent[step] > 100]] = True
    return np.flatnonzero(violated[:-1]).tolist()


def _level(network: Network, step: int, zone: int, cause: str) -> tuple[int, float]:
    """Return the bus or branch of an area that is worst off in one respect, and its value."""
    if cause in ("power_limit", "no_solution"):
        return -1, float(network.zone_kw[step, zone])
    model = network.topology(step).sensitivities.zone(zone)
    if cause == "overload":
        elements, values = model.branches, network.loading_percent[step, model.branches]
    else:
        voltage_pu = network.voltage_pu[step, model.buses]
        elements, values = model.buses, voltage_pu.min(axis=1) if cause == "low_voltage" else voltage_pu.max(axis=1)
    if not len(elements):
        return -1, np.nan
    worst = values.argmin() if cause == "low_voltage" else values.argmax()
    return int(elements[worst]), float(values[worst])


def _finding(network: Network, step: int, zone: int) -> _Finding:
    """Return what is wrong in an area: voltage comes before loading, and that before the power limit."""
    grid, band = network.grid, network.settings
    if np.isnan(network.transformer_kva[step]):
        return _Finding("no_solution", grid.zone_names[zone], float(network.zone_kw[step, zone]), "kW")
    for cause, sign, limit in (("low_voltage", -1, band.min_voltage_pu), ("high_voltage", 1, band.max_voltage_pu)):
        bus, seen_pu = _level(network, step, zone, cause)
        if sign * (seen_pu - limit) > 0:
            return _Finding(cause, network.place(bus), seen_pu, "pu")
    branch, seen_percent = _level(network, step, zone, "overload")
    if seen_percent > 100:
        return _Finding("overload", grid.branch_labels[branch], seen_percent, "%")
    return _Finding("power_limit", grid.zone_names[zone], float(network.zone_kw[step, zone]), "kW")


def _event(step: int, stage: str, finding: _Finding, left: float, devices: Ints, change_kw: Floats) -> Event:
    cause, place, seen, unit = finding
    return Event(step, cause, stage, place, seen, left, unit, devices, change_kw, change_kw.copy())
