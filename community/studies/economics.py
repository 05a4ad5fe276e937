"""A year of one home: what PV, planned charging and a battery each earn, with payback and net present value.

The method is that of Tóth and Maslekar (2021), and the cash flow with replacements that of Häring (2022).
"""

from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from ...agents.arrays import Floats
from ...agents.control.home_planner import KW_PER_AMPERE, HomeProblem, NoPlanError, plan_home
from ...agents.devices.battery_settings import CALENDAR_LIFE_YEARS, BatterySettings
from ...agents.series import step_means
from ..money.bills import Billing
from ..report.theme import BLUE, ORANGE, axis, chart, styled
from ..setting_errors import validated
from .finance import Investment
from .home import Home, HomeDay, HomeOptions, home_problem
from .stores import run_stores
from .study import StudyInputs, StudyResult

_START, _DAYS, _STEP_MINUTES = date(2021, 1, 2), 364, 15
_Share = Annotated[float, Field(ge=0, le=1)]


class Options(HomeOptions):
    """Options of the study `economics`."""

    battery: BatterySettings = BatterySettings()
    """The kind of battery. Its size and power are scaled to each of `capacities_kwh`."""
    capacities_kwh: tuple[PositiveFloat, ...] = (5.0, 10.0, 15.0)
    """The batteries to compare."""
    soc_windows: tuple[tuple[_Share, _Share], ...] = ()
    """Pairs of `min_soc` and `max_soc` to compare; by default the battery's own."""
    fuses_a: tuple[PositiveFloat, ...] = Field(default=(25.0,), min_length=1)
    """The current limits to compare. Only plans keep them."""
    slot_minutes: Literal[15, 30, 60] = 60
    """The step of the plans, and of all bills."""
    soc_step: float = Field(default=0.01, ge=0.001, le=0.5)
    """The distance between the planner's levels."""
    battery_price_per_kwh: float = Field(default=500.0, ge=0)
    """Of the battery as installed (assumed, in euros)."""
    generator_price: float | None = Field(default=None, ge=0)
    """Of PV and wind turbine as installed; by default an assumed 1200 EUR a kWp and 4000 EUR a kW of wind."""
    discount_rate: float = Field(default=0.04, ge=0, le=1)
    """For the net present values."""
    horizon_years: float = Field(default=20.0, gt=0, le=100)
    """The life of PV and wind turbine, over which the whole system is valued."""


@dataclass(frozen=True)
class _Case:
    """One way to run the home. Arrays are [slot]."""

    name: str
    against: str | None
    """The case without this one's last step."""
    grid_kw: Floats
    wear_cost: float = 0.0
    battery: BatterySettings | None = None
    cycles: float = 0.0
    battery_change_kwh: float = 0.0


def _batteries(options: Options) -> list[tuple[str, BatterySettings]]:
    batteries = []
    for capacity_kwh, window in product(options.capacities_kwh, options.soc_windows or [None]):
        battery, name = options.battery.resized(capacity_kwh), f"{capacity_kwh:g} kWh"
        if window:
            limits = {"min_soc": window[0], "max_soc": window[1], "initial_soc": sum(window) / 2}
            battery = validated(BatterySettings, battery.model_dump() | limits, "soc_windows")
            name += f", {window[0]:g}-{window[1]:g}"
        batteries.append((name, battery))
    return batteries


def _cases(options: Options, days: list[HomeDay], slots: list[int]) -> tuple[list[_Case], list[str]]:
    def by_slot(series: list[Floats]) -> Floats:
        return step_means(np.concatenate(series), options.slot_minutes // _STEP_MINUTES)

    load_kw, car_kw = by_slot([day.load_kw for day in days]), by_slot([day.car_kw for day in days])
    net_kw = load_kw - by_slot([day.generation_kw for day in days])
    problem = home_problem(days, net_kw, options.slot_minutes, options.house.ev)
    cases, notes = (
        [_Case("no generation", None, load_kw + car_kw), _Case("no control", "no generation", net_kw + car_kw)],
        [],
    )
    for name, battery in _batteries(options):
        ran = run_stores(net_kw + car_kw, np.zeros(sum(slots)), problem.step_h, battery)
        grid_kw, wear_cost = net_kw + car_kw + ran.battery_kw, float(ran.wear_cost.sum())
        cases.append(
            _Case(f"{name}, rule", "no control", grid_kw, wear_cost, battery, ran.cycles, ran.battery_change_kwh)
        )
    for fuse_a in options.fuses_a:
        fuse, limited = f", {fuse_a:g} A" * (len(options.fuses_a) > 1), replace(problem, fuse_a=fuse_a)
        plans = [(f"{name}, planned{fuse}", f"car planned{fuse}", battery) for name, battery in _batteries(options)]
        for name, against, battery in [(f"car planned{fuse}", "no control", None), *plans]:
            try:
                cases.append(_planned(name, against, limited, battery, options.soc_step))
            except NoPlanError as error:
                when = days[0].period.start + pd.Timedelta(minutes=error.step * options.slot_minutes)
                notes.append(
                    f"'{name}' is left out: no plan keeps {fuse_a:g} A at {when:%Y-%m-%dT%H:%MZ}; raise fuses_a."
                )
    return cases, notes


def _planned(name: str, against: str, problem: HomeProblem, battery: BatterySettings | None, soc_step: float) -> _Case:
    plan = plan_home(problem, battery, soc_step)
    cycles = float(np.maximum(-np.diff(plan.soc), 0).sum())
    return _Case(name, against, plan.grid_kw, float(plan.wear_cost.sum()), battery, cycles)


def _bill(options: Options, days: list[HomeDay], slots: list[int], grid_kw: Floats) -> float:
    """Return the bill for electricity and fuel under the tariff, with the reduced tax counted exactly."""
    house, per_slot = options.house, options.slot_minutes // _STEP_MINUTES
    heats = np.array([bool(house.heat_pump or house.electric_boiler or house.room_unit)])
    billing = Billing(options.tariff, np.zeros(1, np.int64), heats, cooperative=False)
    for day, day_kw in zip(days, np.split(grid_kw, np.cumsum(slots)[:-1]), strict=True):
        net_kw = np.repeat(day_kw, per_slot)[:, None]
        billing.add(day.period, day.spot_price, net_kw, net_kw, np.array([day.fuel_kwh]), np.zeros(1))
    return float(billing.bills()["total"].sum())


def _investments(options: Options, case: _Case, bills: dict[str, float], years: float) -> dict[str, float]:
    """Value the case's last step over its own life, and the whole system over the horizon."""
    house, price = options.house, options.generator_price
    if price is None:
        price = 1200 * (house.pv.peak_kw if house.pv else 0.0) + 4000 * (house.wind.rated_kw if house.wind else 0.0)
    gain = (bills.get(case.against or "", np.nan) - bills[case.name]) / years
    system = Investment(price, (bills["no generation"] - bills[case.name]) / years)
    added, life_years = Investment(price if case.name == "no control" else 0.0, gain), options.horizon_years
    if case.battery:
        life_years = min(CALENDAR_LIFE_YEARS, case.battery.cycle_life_years(case.cycles / years))
        added = Investment(options.battery_price_per_kwh * case.battery.capacity_kwh, gain)
        system = Investment(price + added.cost, system.yearly_return, added.cost, life_years)
    break_even_years = system.break_even_years(options.horizon_years) or [np.nan]
    return {
        "investment": added.cost,
        "yearly_return": gain,
        "life_years": life_years,
        "payback_years": added.payback_years if added.cost and np.isfinite(gain) else np.nan,
        "npv": added.net_present_value(life_years, options.discount_rate),
        "system_npv": system.net_present_value(options.horizon_years, options.discount_rate),
        "first_break_even_years": break_even_years[0],
        "last_break_even_years": break_even_years[-1] if system.cash(options.horizon_years - 1e-9) >= 0 else np.nan,
    }


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    home = Home(options, inputs, _START, _DAYS, _STEP_MINUTES)
    days = list(home.days())
    slots = [day.period.steps * _STEP_MINUTES // options.slot_minutes for day in days]
    slot_h, years = options.slot_minutes / 60, len(days) / 365
    cases, notes = _cases(options, days, slots)
    bills = {case.name: _bill(options, days, slots, case.grid_kw) for case in cases}
    baseline, indoor_c = bills["no control"], np.concatenate([day.indoor_c for day in days]).mean()
    rows = []
    for case in cases:
        cost = bills[case.name] + case.wear_cost
        rows.append(
            {
                "case": case.name,
                "bill": bills[case.name],
                "wear_cost": case.wear_cost,
                "cost": cost,
                "saving_percent": 100 * (1 - cost / baseline) if baseline > 0 else np.nan,
                "import_kwh": np.maximum(case.grid_kw, 0).sum() * slot_h,
                "export_kwh": np.maximum(-case.grid_kw, 0).sum() * slot_h,
                "mean_indoor_c": indoor_c,
                "stored_change_kwh": sum(day.stored_change_kwh for day in days) + case.battery_change_kwh,
                "peak_a": case.grid_kw.max() / KW_PER_AMPERE,
                "cycles_per_year": case.cycles / years,
                **(_investments(options, case, bills, years) if case.against else {}),
            }
        )
    table, currency = pd.DataFrame(rows), options.prices.currency
    notes += [
        f"Money is in {currency}, over {len(days)} days. The saving is against 'no control': no battery, and a car "
        "that charges on arrival. Heating and driving are the same in every row.",
        "The return is what a row adds: generation for 'no control'; the battery alone for a battery, beside a car "
        "that charges on arrival ('rule') or is planned ('planned'). It leaves wear out, as the price counts in full.",
        "Plans know all prices, weather and trips in advance, so their returns are upper bounds. The rule, which holds "
        "the meter at zero, knows nothing. The tariff and the investment prices are assumed unless you set them.",
    ]
    if len(days) < 360:
        notes.append(f"Yearly figures are scaled up from {len(days)} days, and mislead if these are of one season.")
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "y": table["case"],
            "x": table[column],
            "name": name,
            "marker": {"color": colour},
        }
        for column, name, colour in (("bill", "bill", BLUE), ("wear_cost", "battery wear", ORANGE))
    ]
    layout = {"xaxis": axis(f"Cost over {len(days)} days ({currency})"), "yaxis": {"autorange": "reversed"}}
    figure = chart(bars, 140 + 34 * len(table), barmode="relative", **layout)
    return StudyResult(table, styled(figure), [*notes, *home.warnings])
