"""How much heat a set point one kelvin lower or higher moves, interval by interval (Häring 2022)."""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.conditions import Conditions
from ...agents.devices.heating import Heating, HeatingSettings
from ...agents.errors import InputError
from ...agents.residents.population import Residents
from ...agents.residents.settings import ResidentSettings
from ...agents.settings import Settings, Site
from ..report.theme import BLUE, GREY, ORANGE, axis, line, stacked, styled
from .flat import STEP_MINUTES, for_copies, load_days
from .study import StudyInputs, StudyResult

_START, _DAYS = date(2021, 2, 8), 2
_MAX_INTERVALS = 2500


class Options(Settings):
    """Options of the study `flexibility-scan`."""

    heating: HeatingSettings = HeatingSettings()
    """The building and its emitters, or a learned house. The heat comes from an ideal source."""
    residents: ResidentSettings = ResidentSettings()
    """Whose gains and ventilation it has."""
    setpoint_c: float = Field(default=22.0, ge=10, le=30)
    """The baseline, day and night."""
    change_k: float = Field(default=1.0, gt=0, le=5)
    """How far the set point goes down, or up, for one interval."""
    interval_minutes: Literal[15, 30, 60, 120, 240, 1440] = 60
    """How long it stays there."""
    tail_days: int = Field(default=2, ge=0, le=14)
    """Days run after the last interval, in which the house settles."""
    site: Site = Site()
    """Where it is."""


def scan(options: Options, days: list[Conditions], intervals: int) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each interval, and warnings, from 2n + 1 copies of the house run side by side."""
    count, length = 2 * intervals + 1, options.interval_minutes // STEP_MINUTES
    heating = Heating([options.heating] * count, np.full(count, options.setpoint_c), 0)
    heating.serves_hot_water[:] = False
    homes, own_interval = heating.homes, np.concatenate([[-1], np.tile(np.arange(intervals), 2)])
    change_k = np.concatenate([[0], np.repeat([-options.change_k, options.change_k], intervals)])
    within_kwh, baseline_kwh, sum_c, steps = np.zeros(count), np.zeros(intervals), np.zeros(count), 0
    for day in days:
        interval = (steps + np.arange(day.period.steps)) // length
        moved = interval[:, None] == own_interval
        day = for_copies(day, count)
        day = replace(day, living=replace(day.living, setpoint_c=options.setpoint_c + change_k * moved))
        if steps == 0:
            heating.start(day)
        heating.look_ahead(day)
        heating.begin(day)
        for step in range(day.period.steps):
            before_kwh = homes["heat_kwh"].copy()
            heating.observe(step)
            heating.advance(step)
            given_kwh = homes["heat_kwh"] - before_kwh
            within_kwh += given_kwh * moved[step]
            sum_c += homes["indoor_c"]
            if interval[step] < intervals:
                baseline_kwh[interval[step]] += given_kwh[0]
        steps += day.period.steps

    def change(values: Floats, way: int) -> Floats:
        return values[1:].reshape(2, intervals)[way] - values[0]

    start = days[0].period.start
    table = {"start": pd.date_range(start, periods=intervals, freq=f"{options.interval_minutes}min")}
    table |= {"baseline_kwh": baseline_kwh}
    for way, name in enumerate(("down", "up")):
        table[f"{name}_within_kwh"] = change(within_kwh, way) - baseline_kwh
        table[f"{name}_overall_kwh"] = change(homes["heat_kwh"], way)
        table[f"{name}_mean_k"] = change(sum_c / steps, way)
        table[f"{name}_end_k"] = change(homes["zone_c"], way)
    return pd.DataFrame(table), heating.learned.warnings()


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    scanned = inputs.days or _DAYS
    if (asked := scanned * 1440 // options.interval_minutes) > _MAX_INTERVALS:
        raise InputError(
            f"that is {asked} intervals, and {_MAX_INTERVALS} is the most; lower --days or raise interval_minutes"
        )
    days, notes = load_days(inputs, options.site, inputs.start or _START, scanned + options.tail_days, priced=False)
    residents = Residents([options.residents], inputs.seed, options.site)
    faced = [
        Conditions(day.period, day.weather, residents.actual(day.period), day.price, day.price, 0.0) for day in days
    ]
    minutes = sum(day.period.steps for day in days[:scanned]) * STEP_MINUTES
    table, warnings = scan(options, faced, -(-minutes // options.interval_minutes))

    hours, times = options.interval_minutes / 60, list(table["start"].dt.tz_convert(options.site.timezone))
    traces = [line(times, list(table["baseline_kwh"] / hours), "Baseline", GREY)]
    for way, colour in (("down", BLUE), ("up", ORANGE)):
        name = f"{options.change_k:g} K {way}"
        traces.append(line(times, list((table["baseline_kwh"] + table[f"{way}_within_kwh"]) / hours), name, colour))
        traces.append(line(times, list(table[f"{way}_overall_kwh"]), name, colour, panel=1))
    panels = [(axis("Heat in the interval (kW)"), 260), (axis("Change overall (kWh)"), 160)]
    mean = {name: np.mean(table[name].to_numpy()) for name in table.columns[1:]}
    finding = (
        f"An interval takes {mean['baseline_kwh']:.2f} kWh of heat on average. Down, that changes by "
        f"{mean['down_within_kwh']:+.2f} kWh, and the whole run by {mean['down_overall_kwh']:+.2f}; up, by "
        f"{mean['up_within_kwh']:+.2f} and {mean['up_overall_kwh']:+.2f}. The rest is only moved in time."
    )
    units = (
        "Energies are heat, not electricity. `mean_k` and `end_k` are the changes in mean and last room temperature."
    )
    figure = stacked(traces, axis(f"Start of the interval ({options.site.timezone})"), panels)
    return StudyResult(table, styled(figure), [finding, units, *warnings, *notes])
