"""The house, the tank and the eight-house case of SUSTENANCE deliverable D2.2."""

import numpy as np

from ...agents.devices.tank import PcmSettings, TankSettings, build_tanks, tank_kwh_at
from ..run_inputs import read_inputs
from ..running import simulate
from ..scenario_files import load_scenario
from .check import COMMUNITY, Check

VALIDATION_TANK = TankSettings(
    volume_l=785,
    height_to_diameter=2,
    pcm=PcmSettings(
        mass_kg=353, volume_l=337.5, area_m2=76.403, latent_kj_per_kg=195, melt_c=57.5, freeze_c=56, film_w_per_m2_k=100
    ),
)


def _capacity_kwh(settings: TankSettings, cold_c: float, hot_c: float) -> float:
    tank = build_tanks([settings], np.array([cold_c]))[0]
    return tank_kwh_at(tank, hot_c) - tank_kwh_at(tank, cold_c)


def checks() -> list[Check]:
    inputs = read_inputs(load_scenario("eight-houses", {"start": "2021-02-15", "days": 42, "grid.kind": "none"}))
    plain, cheap = (simulate(inputs, name)[0] for name in ("uncontrolled", "aggregated"))

    def change_percent(figure: str) -> float:
        return 100 * (float(cheap[figure] or 0) / float(plain[figure] or 0) - 1)

    weeks = "Six weeks of synthetic weather and prices stand in for the published year."
    return [
        Check(
            name="validation tank, kWh from 47 to 67 °C",
            source=COMMUNITY,
            published=35.41,
            ours=_capacity_kwh(VALIDATION_TANK, 47, 67),
            tolerance=0.05,
        ),
        Check(
            name="house tank, kWh from 35 to 65 °C",
            source=COMMUNITY,
            published=24.98,
            ours=_capacity_kwh(TankSettings(pcm=PcmSettings()), 35, 65),
            tolerance=0.05,
        ),
        Check(
            name="eight houses, uncontrolled peak of the pumps, kW",
            source=COMMUNITY,
            published=24,
            ours=plain["heat_pump_peak_kw"] or 0,
            tolerance=3,
            rough=True,
            remark=weeks,
        ),
        Check(
            name="eight houses, change in the pumps' cost when scheduled, %",
            source=COMMUNITY,
            published=-30,
            ours=change_percent("heat_pump_spot_cost"),
            tolerance=15,
            rough=True,
            remark=weeks,
        ),
        Check(
            name="eight houses, change in the pumps' energy when scheduled, %",
            source=COMMUNITY,
            published=0,
            ours=change_percent("heat_pump_kwh"),
            tolerance=7,
            rough=True,
            remark=weeks,
        ),
    ]
