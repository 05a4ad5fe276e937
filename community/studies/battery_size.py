"""The smallest battery that carries a household off the grid, under each set-point rule (Häring 2018, 2022)."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.conditions import Conditions
from ...agents.control.setpoint_rules import RuleSettings, SupplyRule
from ...agents.devices.battery_settings import BatterySettings
from ...agents.devices.pv import PvSettings
from ...agents.operation.island import TRIP_RULES
from ..report.theme import BLUE, SKY, axis, chart, styled
from .copies import TEMPERATURES, Copies
from .flat import FlatOptions, Physics, household_days, load_days
from .study import StudyInputs, StudyResult

_START, _DAYS = date(2021, 8, 23), 7
_RUNS, _SOC_TOLERANCE = 5, 0.001
_FINE_STEPS, _STEADY_STEPS, _MARGIN = 10, 5, 1.2
_FINE_RANGES = (range(-9, 10), range(10, 40), range(40, 100))
"""Fine steps around the first coarse size that passes; each range is tried only while no size is steady."""
_COPIES = 300
"""About so many sizes and rules are tried side by side."""

Trial = tuple[str, int]
"""A rule, and a size counted in fine steps."""


class Options(FlatOptions):
    """Options of the study `battery-size`."""

    rules: tuple[SupplyRule, ...] = get_args(SupplyRule)
    """The rules to compare with a fixed set point."""
    pv: PvSettings = PvSettings(peak_kw=12, tilt_deg=40)
    """Its PV."""
    battery: BatterySettings = BatterySettings(preset="li-ion")
    """The kind of battery. Its power grows with its size, and it starts full."""
    trip_rule: Literal["strict", "band", "lenient"] = "strict"
    """A size fails when under 100 % of the demand is met (`strict`), 90 % (`band`), or 85 % for 10 minutes."""
    soc_hysteresis: float = Field(default=0.02, ge=0, le=0.2)
    """Of V9 and V11; the published rules have none."""
    physics: Physics = "corrected"
    """`published` keeps the faults of the published thermal models."""
    step_kwh: float = Field(default=1.0, ge=0.1, le=100)
    """Sizes rise by this, and then by a tenth of it."""
    max_kwh: float = Field(default=200.0, gt=0, le=2000)
    """Beyond this size the search gives up."""


def _try(options: Options, week: list[Conditions], trials: Sequence[Trial]) -> dict[Trial, dict[str, float]]:
    """Return the trials that pass, each with the figures of the run in which it did.

    A size passes if nothing trips and a run ends no emptier than it began; otherwise the same days are run again.
    """
    lowest_ratio, allowed_minutes = TRIP_RULES[options.trip_rule]
    # A rule that tolerates no dip would trip before V8 could act, so there the dip is predicted.
    foresee = allowed_minutes == 0
    named = {
        name: RuleSettings(name=name, dip_ratio=lowest_ratio, soc_hysteresis=options.soc_hysteresis)
        for name in options.rules
    }
    full = options.battery.model_copy(update={"initial_soc": options.battery.max_soc})
    sized = {size: full.resized(size * options.step_kwh / _FINE_STEPS) for size in {size for _, size in trials}}
    supply = options.pv, [sized[size] for _, size in trials]
    copies = Copies(options, options.physics, [named.get(name) for name, _ in trials], week[0], supply)
    batteries, kinds, step_h = copies.batteries, list(copies.appliances), week[0].period.step_h
    assert batteries is not None
    undecided, short_minutes, passed = np.ones(len(trials), bool), np.zeros(len(trials)), {}
    for _ in range(_RUNS):
        start_soc, sums = batteries.soc, np.zeros((1 + len(kinds), len(trials)))
        start_kwh = sum((copies.stored_kwh(kind) for kind in kinds), np.zeros(len(trials)))
        unserved_kwh = _unserved_kwh(copies)
        for day in week:
            ran = copies.run(day, foresee_dips=foresee)
            for ratio in ran.supply_ratio:
                short_minutes = (short_minutes + day.period.step_minutes) * (ratio < lowest_ratio)
                undecided &= short_minutes <= allowed_minutes
            if not undecided.any():
                return passed
            sums[0] += sum(power_kw.sum(axis=0) for power_kw in ran.power_kw.values()) * step_h
            for place, kind in enumerate(kinds, 1):
                sums[place] += ran.temperature_c[kind].mean(axis=0)
        figures = {"appliance_kwh_per_day": sums[0] / len(week)}
        figures |= {
            f"mean_{TEMPERATURES[kind]}": total / len(week) for kind, total in zip(kinds, sums[1:], strict=True)
        }
        figures["unserved_hot_water_kwh"] = _unserved_kwh(copies) - unserved_kwh
        figures["stored_change_kwh"] = sum(copies.stored_kwh(kind) for kind in kinds) - start_kwh
        figures["end_soc"] = batteries.soc
        for i in np.flatnonzero(undecided & (batteries.soc >= start_soc - _SOC_TOLERANCE)).tolist():
            passed[trials[i]], undecided[i] = {name: float(values[i]) for name, values in figures.items()}, False
        if not undecided.any():
            break
    return passed


def _unserved_kwh(copies: Copies) -> Floats:
    has_tank = "water_heater" in copies.appliances
    return copies.account("water_heater", "unserved_kwh") if has_tank else np.zeros(copies.count)


def _sizes(passed: Iterable[Trial], name: str) -> tuple[list[int], list[int]]:
    """Return the sizes that pass under a rule, and those of them whose next sizes all pass too."""
    sizes = sorted(size for rule, size in passed if rule == name)
    return sizes, [size for size in sizes if all(size + more in sizes for more in range(1, _STEADY_STEPS + 1))]


def smallest_batteries(options: Options, week: list[Conditions]) -> pd.DataFrame:
    """Return a row for a fixed set point and for each rule. Passing is not monotonic in size, so we never bisect."""
    names = list(dict.fromkeys(["fixed", *options.rules]))
    coarse: dict[str, int] = {}
    first, last = 1, int(options.max_kwh / options.step_kwh + 1e-9)
    while first <= last and (open_names := [name for name in names if name not in coarse]):
        sizes = range(first, min(first + min(_COPIES // len(open_names), 50), last + 1))
        for name, size in sorted(_try(options, week, [(n, s * _FINE_STEPS) for n in open_names for s in sizes])):
            coarse.setdefault(name, size)
        first = sizes.stop

    passed: dict[Trial, dict[str, float]] = {}
    for above in _FINE_RANGES:
        fine = [(name, size + more) for name, size in coarse.items() if not _sizes(passed, name)[1] for more in above]
        passed |= _try(options, week, fine) if fine else {}
    step_kwh, rows = options.step_kwh / _FINE_STEPS, []
    for name in names:
        sizes, steady = _sizes(passed, name)
        smallest_kwh, steady_kwh = (found[0] * step_kwh if found else np.nan for found in (sizes, steady))
        row = {"rule": name, "smallest_kwh": smallest_kwh, "change_percent": np.nan, "steady_kwh": steady_kwh}
        rows.append(row | {"advised_kwh": _MARGIN * steady_kwh} | (passed[name, sizes[0]] if sizes else {}))
    table = pd.DataFrame(rows)
    table["change_percent"] = 100 * (table["smallest_kwh"] / rows[0]["smallest_kwh"] - 1)
    return table


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    days, warnings = load_days(inputs, options.site, inputs.start or _START, inputs.days or _DAYS, priced=False)
    week = household_days(options, options.physics, days, inputs.seed)
    table = smallest_batteries(options, week)
    notes = [
        "`steady` is the first size whose next five fine steps also pass, and `advised` adds 20 %. Both hold for these "
        "days only: a darker spell needs more.",
        "A rule also shrinks the battery by lowering the service; read each size beside its temperatures.",
    ]
    if len(unsolved := table["rule"][table["smallest_kwh"].isna()]):
        notes.insert(
            0, f"No battery up to {options.max_kwh:g} kWh will do for {', '.join(unsolved)}. {_balance(options, week)}"
        )
    bars = [
        {"type": "bar", "x": list(table["rule"]), "y": list(table[column]), "name": name, "marker": {"color": colour}}
        for column, name, colour in (("smallest_kwh", "Smallest", BLUE), ("advised_kwh", "Advised", SKY))
    ]
    figure = chart(bars, 440, barmode="group", xaxis=axis("Set-point rule"), yaxis=axis("Nominal capacity (kWh)"))
    return StudyResult(table, styled(figure), [*notes, *warnings])


def _balance(options: Options, week: list[Conditions]) -> str:
    copies = Copies(options, options.physics, [None], week[0], (options.pv, [options.battery]))
    demand_kwh = 0.0
    for day in week:
        appliance_kw = sum(power_kw.sum() for power_kw in copies.run(day).power_kw.values())
        demand_kwh += (appliance_kw + day.living.base_kw.sum()) * day.period.step_h
    pv_kwh = copies.plant.board["in_kwh"][copies.plant.kinds == "pv"].sum()
    return (
        f"The PV gives {pv_kwh:.0f} kWh, and the household needs {demand_kwh:.0f} kWh at a fixed set point; "
        "raise pv.peak_kw or max_kwh."
    )
