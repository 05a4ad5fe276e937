"""Following the planned charge against following the planned grid power, after Tóth and Maslekar (2021).

Each day from 09:00 is planned on forecasts, and then dispatched minute by minute through the device interface.
"""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.control.device_interface import HomeController, SimulatedPlant, play_back
from ...agents.control.dispatcher import DispatcherSettings
from ...agents.control.home_planner import KW_PER_AMPERE, HomeProblem, plan_home
from ...agents.devices.battery_settings import BatterySettings
from ...agents.forecasting.arma import WINDOW, arma_forecast, forecast_errors
from ..report.theme import BLUE, GREY, ORANGE, Chart, axis, line, stacked, styled
from .home import Home, HomeDay, HomeOptions, home_problem
from .stores import refuse_outdoors
from .study import StudyInputs, StudyResult

_START, _DAYS, _FROM_HOUR = date(2021, 9, 12), 3, 9
_MINUTE_H = 1 / 60
_CHART_DAYS = 3


class Options(HomeOptions):
    """Options of the study `dispatchers`."""

    battery: BatterySettings = BatterySettings(capacity_kwh=6.4, rated_kw=6.4, min_soc=0.2, max_soc=0.9)
    """Each day's plan ends at its `initial_soc`."""
    fuse_a: float = Field(default=22.0, gt=0)
    """The current limit of each phase."""
    slot_minutes: Literal[15, 30, 60] = 15
    """The step of the plan."""
    plan_soc_step: float = Field(default=0.01, ge=0.001, le=0.5)
    """The distance between the planner's levels."""
    dispatch_soc_step: float = Field(default=0.001, ge=1e-4, le=0.1)
    """The distance between the dispatcher's levels."""
    windows_minutes: tuple[Annotated[int, Field(ge=1, le=60)], ...] = Field(default=(5, 10, 15), min_length=1)
    """The times between dispatches to compare."""
    forecast: Literal["arma", "persistence"] = "arma"
    """How the dispatcher forecasts generation."""


@dataclass
class _Trace:
    """One way of running the battery, over all days so far. Lists hold an array [minute] for each day."""

    grid_kw: list[Floats] = field(default_factory=list)
    planned_kw: list[Floats] = field(default_factory=list)
    battery_kw: list[Floats] = field(default_factory=list)
    wear_cost: float = 0.0
    soc: float = np.nan


def _follow(options: Options, settings: DispatcherSettings | None, days: list[HomeDay], seed: int) -> _Trace:
    """Plan each day from the charge that the last one left. Without settings, return the plans as they expect it."""
    trace = _Trace(soc=options.battery.initial_soc)
    for day in days:
        battery = options.battery.model_copy(update={"initial_soc": min(max(trace.soc, 0.0), 1.0)})
        problem = _problem(options, day)
        plan = plan_home(problem, battery, options.plan_soc_step, options.battery.initial_soc)
        grid_kw = planned_kw = np.repeat(plan.grid_kw, options.slot_minutes)
        battery_kw, wear_cost, trace.soc = (
            np.repeat(plan.battery_kw, options.slot_minutes),
            plan.wear_cost,
            plan.soc[-1],
        )
        if settings:
            # Charging that was left out of the plan, in stays too short for it, reaches the dispatcher as load.
            assert day.forecast_kw is not None
            load_kw = day.load_kw + np.repeat(problem.net_kw - day.forecast_kw, options.slot_minutes)
            car_kw = np.repeat(plan.car_kw, options.slot_minutes)
            plant = SimulatedPlant(battery, load_kw, day.generation_kw, car_kw, sample_s=60, seed=seed)
            # A clock that stands still keeps the result from depending on how busy the computer is.
            play_back(plant, HomeController(plant, settings, battery, problem, plan, sample_s=60, clock_s=lambda: 0.0))
            grid_kw, battery_kw, wear_cost, trace.soc = plant.grid_kw, plant.battery_kw, plant.wear_cost, plant.soc
        trace.grid_kw.append(grid_kw)
        trace.planned_kw.append(planned_kw)
        trace.battery_kw.append(battery_kw)
        trace.wear_cost += float(wear_cost.sum())
    return trace


def _problem(options: Options, day: HomeDay) -> HomeProblem:
    assert day.forecast_kw is not None
    return replace(home_problem([day], day.forecast_kw, options.slot_minutes, options.house.ev), fuse_a=options.fuse_a)


def _without_battery(options: Options, days: list[HomeDay], *, planned: bool) -> _Trace:
    trace = _Trace()
    for day in days:
        car_kw = day.car_kw
        if planned:
            assert day.forecast_kw is not None
            # The fuse is left open, as nothing here could relieve it.
            problem = replace(_problem(options, day), fuse_a=np.inf)
            car_kw = np.repeat(plan_home(problem, None).grid_kw - day.forecast_kw, options.slot_minutes)
        trace.grid_kw.append(day.load_kw - day.generation_kw + car_kw)
    return trace


def _forecast_note(days: list[HomeDay], minutes: int) -> str:
    generation_kw = np.concatenate([day.generation_kw for day in days])
    starts = range(WINDOW, len(generation_kw) - minutes, minutes)
    actual_kw = np.array([generation_kw[start : start + minutes] for start in starts])
    arma_kw = np.array([arma_forecast(generation_kw[:start], minutes) for start in starts])
    held_kw = np.array([generation_kw[start - 1 : start] for start in starts])
    arma, held = (forecast_errors(forecast_kw, actual_kw)["rmse"] for forecast_kw in (arma_kw, held_kw))
    return (
        f"Generation up to {minutes} minutes ahead has an RMSE of {arma:.3f} kW by ARMA, {held:.3f} kW by persistence."
    )


def _chart(days: list[HomeDay], traces: dict[str, _Trace]) -> Chart:
    times = np.concatenate([day.period.local_times.tz_localize(None) for day in days[:_CHART_DAYS]])
    lines = [
        line(times, np.concatenate(series[:_CHART_DAYS]).round(3), name, colour, panel, width=1)
        for (name, trace), colour in zip(traces.items(), (ORANGE, BLUE, GREY), strict=True)
        for panel, series in enumerate((trace.grid_kw, trace.battery_kw))
    ]
    return stacked(lines, axis("Local time"), [(axis("Grid (kW)"), 280), (axis("Battery (kW)"), 220)])


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    refuse_outdoors(options.battery)
    home = Home(options, inputs, _START, _DAYS, 1, _FROM_HOUR)
    days, battery = list(home.days(options.slot_minutes)), options.battery
    traces = {
        "no control": _without_battery(options, days, planned=False),
        "car planned, no battery": _without_battery(options, days, planned=True),
        "as the plan expects": _follow(options, None, days, inputs.seed),
    }
    for follow, minutes in product(("soc", "grid"), options.windows_minutes):
        settings = DispatcherSettings(
            follow=follow, window_minutes=minutes, soc_step=options.dispatch_soc_step, forecast=options.forecast
        )
        traces[f"follow {follow}, {minutes} min"] = _follow(options, settings, days, inputs.seed)

    import_price = np.concatenate([day.conditions.import_price for day in days])
    export_price = np.concatenate([day.conditions.export_price for day in days])
    prices, rows = HomeProblem(np.zeros(len(import_price)), import_price, export_price, _MINUTE_H), []
    for name, trace in traces.items():
        grid_kw = np.concatenate(trace.grid_kw)
        grid_cost = float(prices.grid_cost(grid_kw).sum())
        left_kwh = (trace.soc - battery.initial_soc) * battery.capacity_kwh if trace.battery_kw else 0.0
        off_plan = forecast_errors(grid_kw, np.concatenate(trace.planned_kw))["rmse"] if trace.planned_kw else np.nan
        rows.append(
            {
                "case": name,
                "grid_cost": grid_cost,
                "wear_cost": trace.wear_cost,
                "settled_cost": grid_cost + trace.wear_cost - left_kwh * import_price.mean(),
                "grid_rmse_kw": off_plan,
                "import_kwh": np.maximum(grid_kw, 0).sum() * _MINUTE_H,
                "export_kwh": np.maximum(-grid_kw, 0).sum() * _MINUTE_H,
                "mean_indoor_c": np.concatenate([day.indoor_c for day in days]).mean(),
                "battery_change_kwh": left_kwh,
                "final_soc": trace.soc,
                "peak_a": grid_kw.max() / KW_PER_AMPERE,
            }
        )
    table, baseline = pd.DataFrame(rows), rows[0]["settled_cost"]
    table.insert(4, "saving_percent", 100 * (1 - table["settled_cost"] / baseline) if baseline > 0 else np.nan)
    notes = [
        f"Money is in {options.prices.currency}, over {len(days)} days from 09:00. The settled cost adds wear, and "
        "values what is left in the battery at the mean import price. Heating and driving are the same in every row.",
        "Plans use forecasts of weather and residents, but know the car's trips. 'As the plan expects' did not happen.",
        _forecast_note(days, max(options.windows_minutes)),
    ]
    shown = [f"follow {follow}, {options.windows_minutes[0]} min" for follow in ("soc", "grid")]
    figure = _chart(days, {name: traces[name] for name in (*shown, "as the plan expects")})
    return StudyResult(table, styled(figure), [*notes, *home.warnings])
