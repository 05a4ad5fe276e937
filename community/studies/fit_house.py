"""A building fitted to measurements, and a neural network that can take its place."""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field

from ...agents.arrays import Floats
from ...agents.devices.building import BuildingSettings
from ...agents.errors import InputError
from ...agents.learning.grey_box import BuildingFit, fit_building
from ...agents.learning.measurements import Measurements, synthetic_measurements, window_w_m2
from ...agents.learning.training import LEAST_DAYS, Trial, train_surrogate
from ...agents.period import Period
from ...agents.settings import Site
from ...agents.weather import Weather, WeatherSource
from ..inputs import WeatherSettings, load_weather
from ..inputs.labels import need_time_columns, without_remarks
from ..inputs.layouts import PLAIN
from ..inputs.numbers import read_numbers
from ..inputs.opening import open_table
from ..inputs.readings import iso
from ..inputs.resampling import nanoseconds, utc
from ..inputs.settings import FileSettings
from ..inputs.timeline import find_timeline
from ..report.theme import BLACK, BLUE, GREY, ORANGE, axis, line, stacked, styled
from .study import StudyInputs, StudyResult

_START, _DAYS = date(2021, 1, 4), 70
_COLUMNS = {"indoor_c": (-20, 60), "heat_kw": (-1000, 1000), "gain_kw": (0, 100), "setpoint_c": (0, 40)}
"""The columns that are read, with their possible values. The first two must be there."""
_UNSURE = 0.25


class Options(FileSettings):
    """Options of the study `fit-house`."""

    file: str | None = None
    """A table with times, `indoor_c` and `heat_kw`, and optionally `gain_kw` and `setpoint_c`. Unless --weather is
    given it also needs `outdoor_c` and `ghi_w_m2`. Without a file, the measurements are synthetic."""
    building: BuildingSettings = BuildingSettings()
    """Gives the directions of the windows, and whatever else is not fitted."""
    air_m3_h: float = Field(default=60.0, ge=0)
    """Mean ventilation (assumed). Its loss is kept out of the envelope, since a run adds its residents' own."""
    heats_air: bool = False
    """The heat goes straight into the air, not into a floor or radiators."""
    step_minutes: Literal[1, 5, 10, 15, 30, 60] = 60
    """Both models work at this step, or at the file's if that is longer. Short steps need a precise thermometer."""
    restarts: int = Field(default=5, ge=0, le=50)
    """Networks trained from random starts; with 0, only the building is fitted."""
    site: Site = Site()
    """Where the house is."""


def _weather(options: Options, inputs: StudyInputs, period: Period) -> tuple[Weather, list[str]]:
    settings = WeatherSettings(file=inputs.weather and str(inputs.weather))
    if options.file and not inputs.weather:
        settings = WeatherSettings.model_validate(options.model_dump(include=set(FileSettings.model_fields)))
    loaded = load_weather(settings, period, options.site)
    source = WeatherSource(loaded.table, options.site, inputs.seed)
    # Within the intervals of a coarser file the real clouds are unknown, and invented ones would only add noise.
    finer = loaded.table.index[1] - loaded.table.index[0] <= pd.Timedelta(minutes=period.step_minutes)
    return source.actual(period) if finer else source.outlook(period), list(loaded.warnings)


def read_measurements(options: Options, file: str, inputs: StudyInputs) -> tuple[Period, Measurements, list[str]]:
    """Return the whole steps that a file holds. The indoor temperature is taken as read at the time of its row."""
    table = open_table(file)
    times = need_time_columns(table)
    table = without_remarks(table, times)
    header, series = [name.strip().lower().replace(" ", "_") for name in table.header], {}
    for place, (name, (lowest, highest)) in enumerate(_COLUMNS.items()):
        if name in header:
            series[name] = values = read_numbers(table, header.index(name), options.decimal)
            if (wild := (values < lowest) | (values > highest)).any():
                cause = f"{values[wild][0]:g} is not possible; give values in the unit that the column's name says"
                raise table.refusal(cause, np.argmax(wild), header.index(name))
        elif place < 2:
            raise table.refusal(f"there is no column {name}; the file needs times, indoor_c and heat_kw")
    timeline = find_timeline(table, times, PLAIN, options, options.site, ~np.isnan(series["heat_kw"]))
    step_minutes = max(options.step_minutes, timeline.step_minutes)
    if 60 % step_minutes or step_minutes % timeline.step_minutes:
        raise table.refusal(
            f"rows {timeline.step_minutes} minutes apart do not fill steps of {step_minutes} minutes "
            "within an hour; set step_minutes = 60, or resample the file"
        )
    rows = pd.DataFrame({name: timeline.place(values)[0] for name, values in series.items()}, timeline.index)
    first = utc(int(nanoseconds(rows.index)[0])).ceil(f"{step_minutes}min")
    if inputs.start is not None:
        first = max(first, Period.of_days(inputs.start, 1, 60, options.site.timezone).start.ceil(f"{step_minutes}min"))
    rows, per_step = rows[rows.index >= first], step_minutes // timeline.step_minutes
    steps = min(len(rows) // per_step, (inputs.days or len(rows)) * 1440 // step_minutes)
    if steps < 2:
        raise table.refusal("it holds no measurements on those days; change --start, or give a longer file")
    by_step = {name: column.to_numpy()[: steps * per_step].reshape(steps, per_step) for name, column in rows.items()}
    indoor_c = by_step.pop("indoor_c")[:, 0]
    for name, values in by_step.items():
        if np.isnan(values).any():
            when = iso(utc(int(nanoseconds(rows.index)[np.argmax(np.isnan(values.ravel()))])))
            raise table.refusal(f"{name} has no value at {when}; fill it, or pick other days with --start and --days")
    period = Period(utc(int(nanoseconds(rows.index)[0])), steps, step_minutes, options.site.timezone)
    weather, notes = _weather(options, inputs, period)
    means = {str(name): values.mean(axis=1) for name, values in by_step.items()}
    sun_w_m2 = window_w_m2(options.building, weather)
    measured = Measurements(step_minutes, indoor_c, weather.outdoor_c, window_w_m2=sun_w_m2, **means)
    return period, measured, [*notes, *(f"In {table.source.name}, {text}." for text in table.assumptions)]


def _synthetic(options: Options, inputs: StudyInputs) -> tuple[Period, Measurements, list[str]]:
    period = Period.of_days(inputs.start or _START, inputs.days or _DAYS, options.step_minutes, options.site.timezone)
    weather, notes = _weather(options, inputs, period)
    measured = synthetic_measurements(
        options.building,
        weather,
        options.step_minutes,
        heater_kw=50 / options.building.envelope_resistance_k_per_kw,
        gain_kw=0.3,
        air_m3_h=options.air_m3_h,
        heats_air=options.heats_air,
        seed=inputs.seed,
    )
    note = "The measurements are synthetic: the model of `building`, read to 0.1 K. Give your own with --set file=FILE."
    return period, replace(measured, indoor_c=measured.indoor_c.round(1)), [note, *notes]


def _rms_k(errors_k: Floats) -> float:
    return float(np.sqrt(np.nanmean(errors_k**2)))


def _building_rows(fit: BuildingFit, checked_k: float | None) -> list[tuple[str, str, float, float]]:
    rows = [("building", name, value, 100 * fit.spread[name]) for name, value in fit.values.items()]
    rows += [("building", "gain_kw", fit.gain_kw, np.nan), ("building", "rmse_k", fit.rmse_k, np.nan)]
    return rows + ([] if checked_k is None else [("building", "unseen_days_rmse_k", checked_k, np.nan)])


def _network_rows(trial: Trial) -> list[tuple[str, str, float, float]]:
    figures = {
        "unseen_days_rmse_k": trial.free_rmse_k,
        "thermostat_rmse_k": trial.thermostat.rmse_k,
        "thermostat_heat_error_percent": trial.thermostat.power_error_percent,
        "published_score_percent": trial.thermostat.score_percent,
        "outside_training_range_percent": trial.outside_percent,
    }
    return [("network", name, value, np.nan) for name, value in figures.items()]


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    if inputs.prices is not None:
        raise InputError("the study 'fit-house' uses no prices; give the measurements with --set file=FILE")
    period, measured, warnings = (
        read_measurements(options, options.file, inputs) if options.file else _synthetic(options, inputs)
    )

    def fitted(part: Measurements) -> BuildingFit:
        return fit_building(part, options.building, air_m3_h=options.air_m3_h, heats_air=options.heats_air)

    fit, checked_k, seen = fitted(measured), None, period.steps * 4 // 5
    if measured.days >= LEAST_DAYS:
        checked_k = _rms_k((fitted(measured.part(slice(seen))).indoor_c(measured) - measured.indoor_c)[seen:])
    rows = _building_rows(fit, checked_k)
    files = {"toml": tomli_w.dumps({"houses": [{"heating": {"building": fit.building.model_dump(mode="json")}}]})}
    notes = ["fit-house.toml is a scenario of one house with the fitted building; copy its tables into your own."]
    if unsure := [name for name, share in fit.spread.items() if share > _UNSURE]:
        notes.append(f"These measurements do not pin down {', '.join(unsure)}; vary the set point, or measure longer.")

    times = list(period.local_times)
    traces = [line(times, measured.indoor_c.tolist(), "Measured", BLACK)]
    traces.append(line(times, fit.indoor_c(measured).tolist(), "Building, free run", BLUE))
    if options.restarts and measured.days < LEAST_DAYS:
        notes.append(f"No network was trained, as that takes {LEAST_DAYS} days of measurements.")
    elif options.restarts:
        surrogate, trial = train_surrogate(measured, fit.building, restarts=options.restarts, seed=inputs.seed)
        rows += _network_rows(trial)
        traces.append(line(times, trial.free_c.tolist(), "Network, free run on unseen days", ORANGE))
        if trial.accepted:
            files["network.json"] = surrogate.to_json()
            notes.append("The network passed its test. To use it, set heating.learned_file to fit-house.network.json.")
        else:
            notes.append("The network failed its test (1 K, 10 % of the heat) and is not written; use the building.")
    traces.append(line(times, measured.heat_kw.tolist(), "Heat", GREY, panel=1))
    panels = [(axis("Indoors (°C)"), 320), (axis("Heat (kW)"), 110)]
    table = pd.DataFrame(rows, columns=pd.Index(["model", "quantity", "value", "standard_error_percent"]))
    figure = stacked(traces, axis(f"Time ({options.site.timezone})"), panels)
    return StudyResult(table, styled(figure), [*notes, *warnings], files)
