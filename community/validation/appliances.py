"""Freezer, water heater, set-point rules, off-grid battery size and the learned room, against Häring (2018, 2022)."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...agents.devices.building import BuildingSettings, Window
from ...agents.devices.freezer import FreezerSettings
from ...agents.devices.pv import PvSettings
from ...agents.devices.room_unit import RoomUnitSettings
from ...agents.devices.water_heater import WaterHeaterSettings
from ...agents.learning.measurements import synthetic_measurements
from ...agents.learning.training import train_surrogate
from ...agents.period import Period
from ...agents.settings import Site
from ...agents.weather import WeatherSource
from ..inputs import WeatherSettings, load_weather
from ..studies import battery_size
from ..studies.copies import Copies
from ..studies.flat import STEP_MINUTES, Day, FlatOptions, household_days
from ..studies.set_points import compare_rules
from .check import APPLIANCES, MICROGRID, Check

TALLINN = Site(latitude_deg=59.4, longitude_deg=2.0, timezone="UTC")
"""Tallinn's latitude, on a clock that is within six minutes of solar time in both published weeks."""
_EUR_PER_MWH = (24, 23, 22, 22, 23, 26, 32, 40, 44, 42, 38, 36, 35, 34, 33, 34, 37, 42, 45, 41, 35, 31, 28, 25)
"""An assumed day, with about the mean that the published costs imply."""
MODULE_KW = 0.85 * 8.89 * 31.2 / 1000
PUBLISHED_FLAT = FlatOptions(
    freezer=FreezerSettings(tick_minutes=5),
    water_heater=WaterHeaterSettings(tick_minutes=5),
    room_unit=RoomUnitSettings(tick_minutes=5, setpoint_c=20, cooling_c=20),
    site=TALLINN,
)


def published_week(*, summer: bool) -> list[Day]:
    """Return the published week at its constant outdoor temperature, under an assumed share of the clear sky."""
    start, outdoor_c, clearness = (date(2017, 8, 21), 30.0, 0.75) if summer else (date(2017, 2, 20), 0.0, 0.55)
    hours = Period.of_days(start, 7, 60, TALLINN.timezone).times
    dark = pd.DataFrame({"temperature_c": outdoor_c, "ghi_w_m2": 0.0, "wind_m_s": 0.0}, index=hours)
    source, days = WeatherSource(dark, TALLINN, 0), []
    for day in range(7):
        period = Period.of_days(start + timedelta(day), 1, STEP_MINUTES, TALLINN.timezone)
        sky = source.outlook(period)
        assert sky.clear_light is not None
        light = sky.clear_light.scaled(np.array(clearness))
        weather = replace(sky, ghi_w_m2=clearness * sky.clear_ghi_w_m2, light=light)
        days.append(Day(period, weather, np.array(_EUR_PER_MWH)[period.local_hour.astype(int)] / 1000))
    return days


def published_pv(modules: int) -> PvSettings:
    """Return the published array: a constant efficiency, and 2 % lost in the inverter."""
    lossless = {"loss_per_k": 0, "system_loss": 0, "inverter_start_share": 0, "inverter_curvature": 0}
    peak_kw = modules * MODULE_KW
    return PvSettings.model_validate(
        {"peak_kw": peak_kw, "inverter_kw": 1.2 * peak_kw, "tilt_deg": 40, "inverter_efficiency": 0.98} | lossless
    )


def daily_kwh(options: FlatOptions, days: int) -> float:
    """Return what the published appliances use in a day at a fixed set point, with no hot water drawn."""
    day = household_days(options, "published", published_week(summer=False)[:1], 0)[0]
    day = replace(day, living=replace(day.living, hot_water_kw=0 * day.living.hot_water_kw))
    copies = Copies(options, "published", [None], day)
    power_kw = sum(kw.sum() for _ in range(days) for kw in copies.run(day).power_kw.values())
    return float(power_kw * day.period.step_h / days)


def _label_checks() -> list[Check]:
    labelled = FreezerSettings(tick_minutes=5, running_kw=0.027, food_kg_per_day=0.014 * 288, food_c=25, meal_hours=())
    in_use = FreezerSettings(tick_minutes=5, running_kw=0.027, food_kg_per_day=0.9, food_c=25)
    idle = WaterHeaterSettings(tick_minutes=5, setpoint_c=59.9, band_k=0.2)
    return [
        Check(
            name="Freezer in the test of its label, kWh a year",
            source=APPLIANCES,
            published=174.1,
            ours=365 * daily_kwh(FlatOptions(appliances=("freezer",), freezer=labelled), 10),
            tolerance=2.0,
        ),
        Check(
            name="Freezer with 0.9 kg of food a day, Wh a day",
            source=MICROGRID,
            published=443,
            ours=1000 * daily_kwh(FlatOptions(appliances=("freezer",), freezer=in_use), 10),
            tolerance=10,
            remark="In a room of 20 °C. The source says 25 °C, at which its own equations give 503 Wh.",
        ),
        Check(
            name="Idle water heater at 60 °C, kWh a year",
            source=APPLIANCES,
            published=411,
            corrected=376.1,
            ours=365 * daily_kwh(FlatOptions(appliances=("water_heater",), water_heater=idle), 60),
            tolerance=5.0,
            remark="The source scales up 72 hours, in which the tank also ends warmer than it began.",
        ),
    ]


def _rule_checks() -> list[Check]:
    checks = []
    for season, published in (("summer", -19.7), ("winter", -20.2)):
        week = published_week(summer=season == "summer")
        p3 = compare_rules(PUBLISHED_FLAT, "published", week).set_index("rule").loc["P3"]
        checks.append(
            Check(
                name=f"Cost of all three appliances under rule P3 in {season}, change in %",
                source=APPLIANCES,
                published=published,
                ours=float(p3["cost_change_percent"]),
                tolerance=4.0,
                rough=True,
                remark=f"Of our figure, {p3['from_service_percent']:.1f} points are only lower service.",
            )
        )
    return checks


def _battery_checks() -> list[Check]:
    island = {"pv": published_pv(30), "rules": ("V10",), "trip_rule": "lenient", "physics": "published"}
    options = battery_size.Options.model_validate(PUBLISHED_FLAT.model_dump() | island)
    week = household_days(options, "published", published_week(summer=True), 0)
    sizes = battery_size.smallest_batteries(options, week)
    return [
        Check(
            name="Smallest off-grid battery at a fixed set point in summer, kWh",
            source=APPLIANCES,
            published=145 * 12.8 / 1000,
            corrected=22.3,
            ours=float(sizes.at[0, "smallest_kwh"]),
            tolerance=5.5,
            rough=True,
            remark="The printed 145 Ah cannot carry one night. We infer that the 5-minute step was applied twice.",
        ),
        Check(
            name="Smallest off-grid battery under rule J (V10) in summer, change in %",
            source=MICROGRID,
            published=-35,
            ours=float(sizes.at[1, "change_percent"]),
            tolerance=10.0,
            rough=True,
        ),
    ]


def _surrogate_checks() -> list[Check]:
    room = BuildingSettings(
        floor_resistance_k_per_kw=10,
        envelope_resistance_k_per_kw=100,
        floor_capacity_kwh_per_k=2e6 / 3.6e6,
        zone_capacity_kwh_per_k=1.5e5 / 3.6e6,
        windows=(Window(area_m2=0.5, azimuth_deg=180),),
    )
    period = Period.of_days(date(2021, 1, 4), 35, 1, Site().timezone)
    weather = WeatherSource(load_weather(WeatherSettings(), period, Site()).table, Site(), 0).actual(period)
    measured = synthetic_measurements(room, weather, 1, heater_kw=0.4, gain_kw=0.03, heats_air=True)
    trial = train_surrogate(measured, room, restarts=2, most_rows=3000)[1].thermostat
    remark = "Our teacher is a two-node room, far simpler than the source's, and we test on days not trained on."
    return [
        Check(
            name="Learned room in closed loop, RMS error of its temperature, K",
            source=MICROGRID,
            published=0.30,
            ours=trial.rmse_k,
            tolerance=0.4,
            rough=True,
            remark=f"The source accepts up to 0.7 K. {remark}",
        ),
        Check(
            name="Learned room in closed loop, error of its mean power, %",
            source=MICROGRID,
            published=2.6,
            ours=abs(trial.power_error_percent),
            tolerance=2.6,
            rough=True,
            remark=remark,
        ),
    ]


def checks() -> list[Check]:
    return [*_label_checks(), *_rule_checks(), *_battery_checks(), *_surrogate_checks()]
