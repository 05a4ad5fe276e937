"""Flywheel, battery life and finance, against Häring (2022)."""

from functools import partial

import numpy as np

from ...agents.devices.battery_settings import BatterySettings
from ...agents.devices.flywheel import FlywheelSettings, flywheels, step_wheel, wheel_range_kw
from ..studies import flywheel
from ..studies.finance import Investment, covering_pv_kwp, yearly_return
from ..studies.stores import run_stores
from ..studies.study import StudyInputs
from .check import MICROGRID, Check

_check = partial(Check, source=MICROGRID)
_SECOND_H = 1 / 3600
_BATTERY = BatterySettings(preset="microgrid")


def _round_trip_percent() -> float:
    (wheel,), (history_kw,) = flywheels([FlywheelSettings(preset="lab", initial_soc=0)], _SECOND_H)
    moved_kj = [0.0, 0.0]
    for side in [1] * 30 + [0] * 30:
        power_kw = wheel_range_kw(wheel, _SECOND_H)[side]
        step_wheel(wheel, history_kw, power_kw, _SECOND_H)
        moved_kj[side] += abs(power_kw)
    return 100 * moved_kj[0] / moved_kj[1]


def _smoothed_percent(window_s: int) -> float:
    load_kw = np.random.default_rng(0).normal(5.0, 1.03, 20 * 3600)
    lab = FlywheelSettings(preset="lab", window_minutes=window_s / 60)
    ran = run_stores(load_kw, np.zeros(len(load_kw)), _SECOND_H, _BATTERY, lab)
    return float(100 * (1 - (load_kw + ran.flywheel_kw).std() / load_kw.std()))


def _payback_years(import_price: float, export_price: float) -> float:
    return Investment(9818, yearly_return(2.74 * 864, 3987.97, 0.8, import_price, export_price)).payback_years


def checks() -> list[Check]:
    table = flywheel.run(flywheel.Options(windows_steps=(60,)), StudyInputs()).table
    cycles = table.set_index("case")["cycles_per_year"].to_dict()
    synthetic = "Ours is a synthetic September week, and the source's one measured day."
    noise = "Ours is white noise of the published 1030 W, which is easier to smooth than a real load."
    returns = "The published return credits more avoided purchases than the house uses."
    return [
        _check(
            name="PV that covers the house's year, kWp",
            published=5.77,
            ours=covering_pv_kwp(3987.97, 864),
            tolerance=0.005,
        ),
        _check(
            name="Battery life at 455 cycles a year, years",
            published=9.9,
            ours=_BATTERY.cycle_life_years(455),
            tolerance=0.05,
        ),
        _check(
            name="Round trip of the laboratory flywheel at 15 kW, %",
            published=71.8,
            ours=_round_trip_percent(),
            tolerance=8.4,
            remark="As measured. The tolerance is the miss of the source's own model, which gave 80.2.",
        ),
        *(
            _check(
                name=f"Fluctuation removed by the laboratory flywheel with a window of {window_s} s, %",
                published=published,
                ours=_smoothed_percent(window_s),
                tolerance=15,
                rough=True,
                remark=noise,
            )
            for window_s, published in ((30, 69.7), (60, 81.9))
        ),
        _check(
            name="Battery cycles a year in the house without a flywheel",
            published=542,
            ours=cycles["no flywheel"],
            tolerance=271,
            rough=True,
            remark=synthetic,
        ),
        _check(
            name="Battery cycles saved by a 60-minute average, %",
            published=16,
            ours=100 * (1 - cycles["average, 60 steps"] / cycles["no flywheel"]),
            tolerance=15,
            rough=True,
            remark=f"{synthetic} The flywheel's size is not published; ours holds 2 kWh.",
        ),
        *(
            _check(
                name=f"Payback of 2.74 kWp with 3.3 kWh in {country}, years",
                published=published,
                corrected=corrected,
                ours=_payback_years(*prices),
                tolerance=0.05,
                remark=returns,
            )
            for country, prices, published, corrected in (
                ("Germany", (0.33, 0.0653), 6.0, 15.0),
                ("Estonia", (0.14, 0.0537), 13.5, 33.8),
            )
        ),
    ]
