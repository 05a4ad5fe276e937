"""What a flywheel does for smoothness, for the battery's life and for an island, after Häring (2022)."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.control.smoothing import FEWEST_WINDOW_STEPS, MODES
from ...agents.devices.battery_settings import CALENDAR_LIFE_YEARS, BatterySettings
from ...agents.devices.flywheel import FlywheelSettings
from ...agents.devices.pv import PvSettings
from ...agents.errors import InputError
from ...agents.operation.island import Islands, IslandSettings, IslandWindow
from ...agents.residents.settings import ResidentSettings
from ..assembly import build_plant
from ..houses import HouseSettings
from ..inputs.rows import read_rows
from ..report.theme import BLUE, GREY, ORANGE, Chart, axis, line, stacked, styled
from .finance import covering_pv_kwp
from .flat import for_copies
from .home import Home, HomeOptions, unplanned_steps
from .stores import StoreRun, run_stores
from .study import StudyInputs, StudyResult

_START, _DAYS = date(2021, 9, 17), 7
_LOAD_KWH_PER_YEAR, _YIELD_KWH_PER_KWP = 3988.0, 864.0
_CHART_STEPS = 5000
Stores = tuple[BatterySettings, FlywheelSettings | None]


class Options(HomeOptions):
    """Options of the study `flywheel`."""

    house: HouseSettings = HouseSettings(
        residents=ResidentSettings(household="family_two_earners", electricity_kwh_per_year=_LOAD_KWH_PER_YEAR),
        pv=PvSettings(peak_kw=round(covering_pv_kwp(_LOAD_KWH_PER_YEAR, _YIELD_KWH_PER_KWP), 2)),
    )
    """As in a scenario, but without battery and flywheel. The default is the published family with 5.77 kWp."""
    battery: BatterySettings = BatterySettings(preset="microgrid")
    """It takes what the flywheel leaves."""
    flywheel: FlywheelSettings = FlywheelSettings(capacity_kwh=2, overflow_kw=3.88)
    """The size behind the published results is not stated, so this one is assumed. Mode and window are varied."""
    windows_steps: tuple[Annotated[int, Field(ge=FEWEST_WINDOW_STEPS, le=1440)], ...] = Field(
        default=(30, 60), min_length=1
    )
    """The windows of the filters to compare. `mean_trend` takes the first."""
    series_file: Path | None = None
    """A measured net load in place of the house: a table with a column `net_kw`, a row a step from midnight."""
    series_step_s: float = Field(default=1.0, ge=0.001, le=60)
    """The step of that file."""


def _cases(options: Options, step_h: float) -> dict[str, Stores]:
    battery, flywheel = options.battery, options.flywheel
    usable_share = battery.max_soc - battery.min_soc
    cases: dict[str, Stores] = {
        "no flywheel": (battery, None),
        "larger battery": (battery.resized(battery.capacity_kwh + flywheel.capacity_kwh / usable_share), None),
    }
    for mode in MODES:
        filters = mode in ("average", "butterworth")
        for steps in options.windows_steps if filters else options.windows_steps[:1]:
            varied = flywheel.model_copy(update={"mode": mode, "window_minutes": 60 * steps * step_h})
            cases[f"{mode}, {steps} steps" if filters else mode] = battery, varied
    return cases


def _measured_kw(path: Path) -> Floats:
    rows = read_rows(path)
    for number, cells in rows:
        if type(cells.get("net_kw")) not in (int, float) or not np.isfinite(cells["net_kw"]):
            raise InputError(f"{path}, line {number}: there is no number in a column net_kw; give one in every row")
    if len(rows) <= FEWEST_WINDOW_STEPS:
        raise InputError(f"{path} has {len(rows)} rows, too few to smooth; give a longer series")
    return np.array([cells["net_kw"] for _, cells in rows], float)


def island_hours(home: Home, cases: list[Stores]) -> list[float]:
    """Return how long the home survives with each set of stores, off the grid from the start of the study."""
    count = len(cases)
    houses = [home.house.model_copy(update={"battery": battery, "flywheel": wheel}) for battery, wheel in cases]
    plant = build_plant(houses, home.scenario.seed)
    window = IslandWindow(start=home.periods[0].start, end=home.periods[-1].end + timedelta(1), shared=False)
    zone, nobody = np.zeros(count, np.int64), np.zeros(count, bool)
    islands = Islands(IslandSettings(windows=(window,)), plant.board, [str(i) for i in range(count)], zone)
    for period in home.periods:
        day = for_copies(home.surroundings.actual(period), count)
        if period is home.periods[0]:
            plant.heating.start(day)
        plant.heating.look_ahead(day)
        plant.begin(day)
        islands.begin(period)
        table = np.zeros((len(plant.columns), period.steps, count))
        for step in unplanned_steps(plant, period):
            islands.act(step, plant.board, nobody)
            plant.advance(step, table)
        if all(report.trips for report in islands.reports):
            break
    return [report.survived_h for report in islands.reports]


def compare_stores(
    net_kw: Floats, hour: Floats, step_h: float, cases: dict[str, Stores]
) -> tuple[pd.DataFrame, dict[str, StoreRun]]:
    """Return a row for each case, and what its stores did. Changes are against the first case."""
    rows, runs, years = [], {}, len(net_kw) * step_h / 8760
    for name, (battery, flywheel) in cases.items():
        runs[name] = ran = run_stores(net_kw, hour, step_h, battery, flywheel)
        left_kw = net_kw + ran.flywheel_kw
        grid_kw, life_years = left_kw + ran.battery_kw, battery.cycle_life_years(ran.cycles / years)
        rows.append(
            {
                "case": name,
                "swing_kw": left_kw.std(),
                "largest_ramp_kw": np.abs(np.diff(left_kw)).max(),
                "cycles_per_year": ran.cycles / years,
                "cycle_life_years": life_years,
                "battery_cost_per_year": battery.replacement_price_per_kwh
                * battery.capacity_kwh
                / min(life_years, CALENDAR_LIFE_YEARS),
                "import_kwh": np.maximum(grid_kw, 0).sum() * step_h,
                "export_kwh": np.maximum(-grid_kw, 0).sum() * step_h,
                "flywheel_loss_kwh": ran.flywheel_loss_kwh,
                "flywheel_change_kwh": ran.flywheel_change_kwh,
                "battery_change_kwh": ran.battery_change_kwh,
            }
        )
    return pd.DataFrame(rows), runs


def _chart(net_kw: Floats, step_h: float, runs: dict[str, StoreRun], name: str) -> Chart:
    shown = slice(_CHART_STEPS)
    hours = np.arange(len(net_kw))[shown] * step_h
    lines = [
        line(hours, net_kw[shown].round(3), "net load", GREY, width=1),
        line(hours, (net_kw + runs[name].flywheel_kw)[shown].round(3), name, BLUE),
        line(hours, runs["no flywheel"].battery_kw[shown].round(3), "no flywheel", ORANGE, 1, width=1),
        line(hours, runs[name].battery_kw[shown].round(3), name, BLUE, 1),
    ]
    panels = [(axis("Left by the flywheel (kW)"), 260), (axis("Battery (kW)"), 220)]
    return stacked(lines, axis("Time from the start (h)"), panels)


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    if options.series_file:
        if inputs.weather or inputs.start or inputs.days:
            raise InputError("series_file takes the place of the house; leave out --weather, --start and --days")
        home, net_kw, step_h = None, _measured_kw(options.series_file), options.series_step_s / 3600
        hour, notes = np.arange(len(net_kw), dtype=np.float64) * step_h % 24, []
    else:
        home, step_h = Home(options, inputs, _START, _DAYS, 1), 1 / 60
        days = list(home.days())
        net_kw = np.concatenate([day.load_kw + day.car_kw - day.generation_kw for day in days])
        hour = np.concatenate([day.period.local_hour for day in days])
        notes = [
            "The island starts at the first midnight, and ends at the first shortage. One run is one draw of the days.",
            *(warning for warning in home.warnings if "prices" not in warning),
        ]
    cases = _cases(options, step_h)
    table, runs = compare_stores(net_kw, hour, step_h, cases)
    if home:
        table["island_h"] = island_hours(home, list(cases.values()))
    name = f"average, {max(options.windows_steps)} steps"
    largest_kw = (cases[name][1] or options.flywheel).largest_jump_kw(step_h)
    notes = [
        "The swing is the standard deviation of what the flywheel leaves to battery and grid. Fewer cycles may only "
        "mean that the flywheel lost the energy: read them beside the import. The load is the same in every row.",
        "'Larger battery' has no flywheel, but as much more usable energy. The battery's yearly cost is its price over "
        f"its life, which is {CALENDAR_LIFE_YEARS:g} years at most; the flywheel's own price is not in it.",
        *notes,
    ]
    if largest_kw < table["largest_ramp_kw"][0]:
        notes.append(
            f"'{name}' rides out jumps of {largest_kw:.2g} kW; the load has larger ones, which may exhaust it."
        )
    if len(net_kw) * step_h < 360 * 24:
        notes.append(f"Yearly figures are scaled up from {len(net_kw) * step_h:.4g} hours.")
    return StudyResult(table, styled(_chart(net_kw, step_h, runs, name)), notes)
