"""How many heat pumps, cars and kWp a scenario's grid takes under each strategy, found by running the community."""

from calendar import FRIDAY
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.devices.ev import EvSettings
from ...agents.devices.heat_pump import HeatPumpSettings
from ...agents.devices.pv import PvSettings
from ...agents.errors import InputError
from ...agents.settings import Settings
from ..houses import HouseSettings
from ..inputs import resample
from ..report.theme import Chart, axis, chart, plain, strategy_colours, styled
from ..results.recorder import Figures
from ..run_inputs import RunInputs, read_inputs
from ..running import simulate
from ..scenario_files import load_scenario
from ..strategies import COMPARED, find_strategy
from .study import StudyInputs, StudyResult

Device = Literal["heat_pump", "ev", "pv"]

SEARCHED_DAYS = 180
"""From a start in winter, this reaches both the cold and the high sun."""
_UNITS: dict[Device, str] = {"heat_pump": "heat pumps", "ev": "cars", "pv": "kWp"}
_UNLIMITED = "none reached"


class Options(Settings):
    """The options of the study `hosting-capacity`, which takes its grid and houses from --scenario."""

    devices: tuple[Device, ...] = Field(default=("heat_pump", "ev", "pv"), min_length=1)
    """What is added, one kind at a time."""
    strategies: tuple[str, ...] = Field(default=tuple(COMPARED), min_length=1)
    """The strategies to compare."""
    other_devices: Literal["keep", "drop"] = "keep"
    """While one kind is added, the scenario's other heat pumps, cars and PV stay, or are left out."""
    placement: Literal["spread", "far", "near"] = "spread"
    """Who gets a pump or a car first: houses all over the grid, the furthest from the transformer, or the nearest."""
    run_days: int = Field(default=2, ge=2, le=366)
    """Length of each trial: the coldest such stretch that opens with two working days, or for PV the sunniest."""
    allowed_minutes_per_day: float = Field(default=0.0, ge=0)
    """Time out of the voltage band, or overloaded, that still passes."""
    allowed_curtailed_percent: float = Field(default=5.0, ge=0, le=100)
    """Share of the available generation that the grid may cost."""
    roof_step_kw: float = Field(default=1.0, gt=0)
    """PV grows on every roof alike, in steps of this peak power."""
    roof_steps: int = Field(default=15, ge=1, le=1000)
    """The most such steps that are tried."""
    scenario: dict[str, Any] = Field(default_factory=dict)
    """Changes to the scenario, as in --set scenario.grid.transformer_kva=160."""


def largest_passing(passes: Callable[[int], bool], most: int) -> int | None:
    """Return, by bisection, a number up to `most` that passes while the next does not; None if even 0 fails."""
    if passes(most):
        return most
    low, high = -1, most
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low if low >= 0 else None


def hardest_start(inputs: RunInputs, device: Device, days: int) -> date:
    """Return the first day of the sunniest stretch for PV, and else of the coldest that opens with two working days."""
    period, column = inputs.period, "ghi_w_m2" if device == "pv" else "temperature_c"
    values = resample(pd.Series(inputs.weather[column]), period)
    day = pd.factorize(period.local_times.tz_localize(None).to_numpy().astype("M8[D]"))[0]
    stretch = np.convolve(np.bincount(day, values) / np.bincount(day), np.ones(days), "valid")
    starts = [inputs.scenario.start + timedelta(days=number) for number in range(len(stretch))]
    if device == "pv":
        return starts[stretch.argmax()]
    return min((start.weekday() >= FRIDAY, mean_c, start) for mean_c, start in zip(stretch, starts, strict=True))[2]


def with_heat_pump(house: HouseSettings, model: HouseSettings) -> HouseSettings:
    """Return a house with the pump and tank of another in place of its own heat source, enlarged for its heat loss."""
    if house.heat_pump:
        return house
    pump, heating = model.heat_pump or HeatPumpSettings(), model.heating
    size = max(heating.building.envelope_resistance_k_per_kw / house.heating.building.envelope_resistance_k_per_kw, 1)
    return house.model_copy(
        update={
            "heat_pump": pump.model_copy(update={"rated_kw": size * pump.rated_kw, "flow_kg_s": size * pump.flow_kg_s}),
            "heating": house.heating.model_copy(update={"tank": heating.tank, "tap_min_c": heating.tap_min_c}),
            **dict.fromkeys(("chp", "gas_boiler", "electric_boiler")),
        }
    )


def equipped(inputs: RunInputs, device: Device, amount: int, options: Options) -> list[HouseSettings]:
    """Return the houses with `amount` pumps or cars among them, or with that many steps of PV on each roof."""
    assert inputs.grid is not None
    distance_m = inputs.grid.bus_distance_m[inputs.grid.house_position]
    order = np.argsort(distance_m if options.placement == "near" else -distance_m, kind="stable")
    if options.placement == "spread":
        # Steps of the golden ratio fill the range of distances evenly, whatever the amount.
        order = order[np.argsort((0.5 + 0.618034 * np.arange(len(order))) % 1)]
    chosen = set(order[:amount].tolist())
    model = next((house for house in inputs.houses if getattr(house, device)), HouseSettings())
    dropped = dict.fromkeys(kind for kind in _UNITS if kind != device and options.other_devices == "drop")

    def equip(number: int, house: HouseSettings) -> HouseSettings:
        if device == "pv" and amount:
            roof = {"peak_kw": amount * options.roof_step_kw, "inverter_kw": None}
            return house.model_copy(update={"pv": (house.pv or PvSettings()).model_copy(update=roof)})
        if number not in chosen:
            return house.model_copy(update={device: None})
        if device == "ev":
            return house.model_copy(update={"ev": house.ev or model.ev or EvSettings()})
        return with_heat_pump(house, model)

    return [equip(number, house).model_copy(update=dropped) for number, house in enumerate(inputs.houses)]


def _figure(figures: Figures, name: str) -> float:
    value = figures[name]
    return np.nan if value is None else value


def _grid_limit(figures: Figures, inputs: RunInputs, options: Options) -> str | None:
    allowed_minutes, broken = options.allowed_minutes_per_day * inputs.scenario.days, []
    if _figure(figures, "unsolved_minutes") > 0:
        return "no load flow"
    if _figure(figures, "violation_minutes") > allowed_minutes:
        is_low = _figure(figures, "min_voltage_pu") < inputs.scenario.grid.min_voltage_pu
        is_high = _figure(figures, "max_voltage_pu") > inputs.scenario.grid.max_voltage_pu
        broken += ["low voltage"] * is_low + ["high voltage"] * is_high
    if _figure(figures, "overload_minutes") > allowed_minutes:
        broken.append("overload")
    return ", ".join(broken) or None


def _service_limit(figures: Figures, unhindered: Figures) -> str | None:
    def worse(name: str) -> bool:
        return _figure(figures, name) > 1.05 * _figure(unhindered, name) + 1

    if (
        worse("discomfort_kelvin_hours")
        or _figure(figures, "mean_indoor_c") < _figure(unhindered, "mean_indoor_c") - 0.1
    ):
        return "comfort"
    return "unserved energy" if worse("unserved_kwh") else None


def _curtailed_percent(figures: Figures) -> float:
    curtailed_kwh = _figure(figures, "curtailed_kwh")
    return curtailed_kwh and 100 * curtailed_kwh / (curtailed_kwh + _figure(figures, "generation_kwh"))


def _search(inputs: RunInputs, device: Device, options: Options) -> list[dict[str, object]]:
    """Return a row of the table for each strategy."""
    no_grid = load_scenario(inputs.scenario, {"grid": {"kind": "none"}})
    if device == "pv":
        # At a negative price planners switch the PV off, and the sunniest day would not test the grid.
        floor_per_kwh = inputs.scenario.tariff.export_fee_per_kwh + 0.01 * inputs.spot_per_kwh.abs().mean()
        inputs = replace(inputs, spot_per_kwh=inputs.spot_per_kwh.clip(lower=floor_per_kwh))

    @cache
    def figures(strategy: str, amount: int, *, on_grid: bool) -> Figures:
        case = replace(inputs, houses=equipped(inputs, device, amount, options))
        return simulate(case if on_grid else replace(case, scenario=no_grid, grid=None), strategy)[0]

    def limit(strategy: str, amount: int) -> str | None:
        """Return what gives way, or None if everything holds."""
        found = figures(strategy, amount, on_grid=True)
        if broken := _grid_limit(found, inputs, options):
            return broken
        if device == "pv" and _curtailed_percent(found) > options.allowed_curtailed_percent:
            return "curtailment"
        # What a strategy loses even without a grid is not the grid's doing.
        lost = _service_limit(found, figures("uncontrolled", amount, on_grid=False))
        return lost and _service_limit(found, figures(strategy, amount, on_grid=False))

    houses = len(inputs.houses)
    most, each = (options.roof_steps, options.roof_step_kw * houses) if device == "pv" else (houses, 1)

    def row(strategy: str) -> dict[str, object]:
        amount = largest_passing(lambda amount: limit(strategy, amount) is None, most)
        last = figures(strategy, amount or 0, on_grid=True)
        if amount is None:
            cause = f"{limit(strategy, 0)}, even with none"
        else:
            cause = _UNLIMITED if amount == most else limit(strategy, amount + 1)
        return {
            **{"of": _UNITS[device], "strategy": strategy, "limit": cause},
            **{"capacity": (amount or 0) * each, "most_tried": most * each},
            **{name: last[name] for name in ("min_voltage_pu", "max_voltage_pu", "max_loading_percent")},
            "curtailed_percent": _curtailed_percent(last),
        }

    return [row(find_strategy(strategy).name) for strategy in dict.fromkeys(options.strategies)]


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    changes = {}
    for key, value in table.items():
        changes |= _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {prefix + key: value}
    return changes


def _chart(table: pd.DataFrame) -> Chart:
    colours = strategy_colours(list(table["strategy"].unique()))
    panels: Sequence[str] = list(table["of"].unique())
    traces, layout = [], {}
    for number, unit in enumerate(panels, 1):
        rows, suffix = table[table["of"] == unit], str(number) if number > 1 else ""
        traces.append(
            {
                **{"type": "bar", "orientation": "h", "xaxis": f"x{suffix}", "yaxis": f"y{suffix}"},
                **{"x": list(rows["capacity"]), "y": list(rows["strategy"]), "showlegend": False},
                "marker": {"color": [colours[name] for name in rows["strategy"]]},
                "text": [plain("{capacity:g}; limit: {limit}".format_map(row)) for _, row in rows.iterrows()],
                # Left to itself, plotly drops the label of an empty bar.
                "textposition": np.where(rows["capacity"] < rows["most_tried"] / 2, "outside", "inside").tolist(),
            }
        )
        top = 1 - (number - 1) / len(panels)
        layout[f"xaxis{suffix}"] = axis(unit, anchor=f"y{suffix}", range=[0, float(rows["most_tried"].max())])
        layout[f"yaxis{suffix}"] = {"domain": [top - 0.65 / len(panels), top], "autorange": "reversed"}
    return chart(traces, len(panels) * (70 + 45 * len(colours)), **layout)


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    for strategy in options.strategies:
        find_strategy(strategy)
    given = {"prices.file": inputs.prices, "prices.zone": inputs.zone, "weather.file": inputs.weather}
    given |= {"start": inputs.start, "days": inputs.days or max(SEARCHED_DAYS, options.run_days), "seed": inputs.seed}
    changes = {key: value for key, value in given.items() if value is not None} | _dotted(options.scenario)
    scenario = load_scenario(inputs.scenario or "village", changes)
    if scenario.grid.kind == "none":
        raise InputError(f"scenario {scenario.name!r} has no grid, so nothing limits it; set its grid.kind to 'auto'")
    if scenario.days < options.run_days:
        raise InputError(f"--days is {scenario.days}, but a trial lasts run_days = {options.run_days}; give more days")
    searched = read_inputs(scenario)

    rows, notes = [], []
    for device in dict.fromkeys(options.devices):
        start = hardest_start(searched, device, options.run_days)
        rows += _search(
            read_inputs(load_scenario(scenario, {"start": start, "days": options.run_days})), device, options
        )
        notes.append(
            f"The trials of {_UNITS[device]} are the {options.run_days} days from {start}, the "
            f"{'sunniest' if device == 'pv' else 'coldest'} of the {scenario.days} from {scenario.start}."
            + " Their prices are kept above zero, so that only the grid curtails."
            * (device == "pv")
        )
    others = "stay" if options.other_devices == "keep" else "are left out"
    notes += [
        f"`capacity` counts all of that kind among the {len(searched.houses)} houses; the scenario's other heat pumps, "
        f"cars and PV {others}. `limit` is what gives way at the next step, and the other figures are at the capacity.",
        f"With the limit '{_UNLIMITED}', the grid takes at least the most that was tried.",
        "The search halves the range, so it takes more devices to be no easier than fewer. Other days, seeds and "
        "placements give other capacities: vary them before you rely on one.",
    ]
    table = pd.DataFrame(rows)
    return StudyResult(table, styled(_chart(table)), [*notes, *searched.warnings])
