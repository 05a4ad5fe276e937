"""Battery, car, home planner and dispatchers, against Tóth and Maslekar (2021)."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from ...agents.control.device_interface import SimulatedPlant
from ...agents.control.home_planner import HomeProblem, plan_home
from ...agents.devices.battery import Batteries, step_battery
from ...agents.devices.battery_settings import BatterySettings
from ...agents.devices.board import BOARD
from ...agents.devices.ev import Evs
from ...agents.devices.fleet import Placement
from ...agents.devices.wind import WindSettings
from ...agents.settings import Site
from ..assembly import build_plant
from ..inputs import PriceSettings
from ..money.tariff import TariffSettings
from ..studies import dispatchers, economics
from ..studies.home import Home, HomeOptions
from ..studies.study import StudyInputs
from .check import PROSUMER, Check

_check = partial(Check, source=PROSUMER)
BYD = BatterySettings(preset="byd-lossless")
PUBLISHED_HOME = HomeOptions(
    house=HomeOptions().house.model_copy(update={"wind": WindSettings()}),
    tariff=TariffSettings(grid_fee_per_kwh=0.42, tax_per_kwh=0.257, vat=0.25),
    site=Site(latitude_deg=57.0, longitude_deg=10.0, timezone="Europe/Copenhagen"),
    prices=PriceSettings(currency="DKK", exchange_rates={"EUR": 3.67}),
)
"""The published devices in Aalborg. No rate was published: fees and the reduced tax of a heat-pump home are assumed,
and the rate of exchange scales the synthetic prices to an assumed mean for 2018 of 0.33 DKK a kWh."""
_SYNTHETIC = "Ours is the published home on synthetic weather, prices and residents, under an assumed tariff."
_WITHOUT_WIND = (
    "Ours is three synthetic days of the published home without its turbine. With it, our errors in the day-ahead wind "
    "fill or empty the battery, and following grid power no longer lowers the error."
)


def _devices() -> list[Check]:
    home = Home(PUBLISHED_HOME, StudyInputs(), date(2018, 1, 1), 1, 60)
    placement = Placement(np.zeros(1, np.int64), build_plant([home.house], 0).heating, 0)
    nine_modules = BatterySettings(preset="byd-lossless", capacity_kwh=11.52, replacement_price_per_kwh=43_500 / 11.52)
    batteries = Batteries([nine_modules], placement)
    wear_cost = step_battery(batteries.cells[0], 0.1 * 11.52, 20.0, 1.0)[1]

    assert home.house.ev is not None
    cars, day = Evs([home.house.ev], placement), home.surroundings.actual(home.periods[0])
    cars.begin(replace(day, living=replace(day.living, drive_km=np.full_like(day.living.drive_km, 77.0))))
    cars.advance(0, np.zeros(1, BOARD))

    idle_kw = np.zeros(120)
    laboratory = BatterySettings(preset="byd-lossless", rated_kw=3, max_soc=0.8)
    plant = SimulatedPlant(laboratory, idle_kw, idle_kw, idle_kw, sample_s=60)
    plant.set_battery_power(3.0)
    for _ in idle_kw:
        plant.advance()
    return [
        _check(
            name="Wear of the 11.52 kWh battery, DKK for each unit of state of charge",
            published=2.466,
            ours=wear_cost / 0.1,
            tolerance=0.005,
            remark="From its price and the cycle life that the published wear of the 6.4 kWh battery implies.",
        ),
        _check(
            name="Loss of battery health for each unit of state of charge",
            published=1.7e-4,
            corrected=1.7e-5,
            ours=float(1 - batteries.health[0]) / 0.1,
            tolerance=5e-8,
            remark="The source's own table of wear, and all its results, use a tenth of the figure that it states.",
        ),
        _check(
            name="State of charge of the Tesla after 77 km",
            published=0.8075,
            corrected=0.7705,
            ours=float(cars.readings()["ev_kwh"][0]) / home.house.ev.capacity_kwh,
            tolerance=1e-4,
            remark="The published figure is that of another of its cars, the Kona.",
        ),
        _check(
            name="Energy at which the laboratory battery stops charging, kWh",
            published=5.76,
            corrected=5.12,
            ours=plant.soc * laboratory.capacity_kwh,
            tolerance=0.005,
            remark="It stops at 80 % of 6.4 kWh; the published figure is 90 %.",
        ),
    ]


def _planner() -> list[Check]:
    one_cheap_hour = HomeProblem(np.full(5, 2.0), np.array([2.0, 2, 1, 2, 2]), np.zeros(5), 1.0)
    wide, narrow = (
        plan_home(one_cheap_hour, BatterySettings(preset="byd-lossless", max_soc=top), 0.1).current_a.max()
        for top in (0.9, 0.8)
    )
    options = economics.Options(
        **dict(PUBLISHED_HOME), battery=BYD, capacities_kwh=(6.4, 10.24), fuses_a=(25, 20), soc_step=0.1
    )
    table = economics.run(options, StudyInputs(start=date(2018, 1, 1), days=365)).table.set_index("case")
    cost = table["cost"].to_dict()
    small, large, tight = "6.4 kWh, planned, 25 A", "10.24 kWh, planned, 25 A", "6.4 kWh, planned, 20 A"
    yearly = partial(_check, rough=True, remark=_SYNTHETIC)
    return [
        _check(
            name="Rise of the planned peak current for each 0.1 of range in state of charge, A",
            published=0.92,
            ours=float(wide - narrow),
            tolerance=0.005,
            remark="The planner fills the 6.4 kWh battery in the one cheap hour.",
        ),
        yearly(
            name="Yearly saving of the planner with the Tesla and 6.4 kWh, %",
            published=47.2,
            ours=table["saving_percent"].to_dict()[small],
            tolerance=23.6,
            remark=f"{_SYNTHETIC} The baseline costs {cost['no control']:.0f} DKK here, and 7300 in the source.",
        ),
        yearly(
            name="Peak current of the year without control, A",
            published=21.25,
            ours=table["peak_a"].to_dict()["no control"],
            tolerance=3,
        ),
        yearly(
            name="Yearly wear of that battery, DKK",
            published=732.1,
            ours=table["wear_cost"].to_dict()[small],
            tolerance=366,
        ),
        yearly(
            name="Further yearly saving with 10.24 kWh, DKK",
            published=375.1,
            corrected=287.6,
            ours=cost[small] - cost[large],
            tolerance=144,
            remark=f"The source prints the cost of a wider range of charge here. {_SYNTHETIC}",
        ),
        yearly(
            name="Yearly cost of tightening the fuse from 25 to 20 A, DKK",
            published=3,
            ours=cost[tight] - cost[small],
            tolerance=35,
            remark=f"Published as 2 to 4; the claim is that it is negligible, under 1 % of the saving. {_SYNTHETIC}",
        ),
    ]


def _dispatchers() -> list[Check]:
    home = {name: value for name, value in PUBLISHED_HOME if name != "house"}
    options = dispatchers.Options(**home, battery=BYD, windows_minutes=(5,))
    rows = dispatchers.run(options, StudyInputs(start=date(2018, 9, 12))).table.set_index("case").to_dict("index")
    by_soc, by_grid = rows["follow soc, 5 min"], rows["follow grid, 5 min"]
    three_days = partial(_check, rough=True, remark=_WITHOUT_WIND)
    return [
        three_days(
            name="Error in grid power that following it removes, against following the charge, kW",
            published=round(1.395 - 1.16, 3),
            ours=by_soc["grid_rmse_kw"] - by_grid["grid_rmse_kw"],
            tolerance=0.2,
        ),
        three_days(
            name="Wear when following grid power, over that when following the charge",
            published=round(3.63 / 1.59, 2),
            ours=by_grid["wear_cost"] / by_soc["wear_cost"],
            tolerance=1.2,
        ),
        _check(
            name="Final state of charge when following the charge",
            published=0.5,
            ours=by_soc["final_soc"],
            tolerance=0.001,
            remark="The tolerance is one level of the dispatcher.",
        ),
    ]


def checks() -> list[Check]:
    return [*_devices(), *_planner(), *_dispatchers()]
