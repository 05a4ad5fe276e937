"""One home without stores, run uncontrolled by the plant: the series on which the studies of its storage work."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from ...agents.arrays import Bools, Floats
from ...agents.conditions import Conditions
from ...agents.control.home_planner import CarStay, HomeProblem
from ...agents.devices.board import COLUMNS, EV, PV
from ...agents.devices.ev import EvSettings
from ...agents.devices.heat_pump import HeatPumpSettings
from ...agents.devices.pv import PvSettings
from ...agents.devices.wind import WindTurbines
from ...agents.forecasting.day_ahead import Forecaster
from ...agents.period import Period, local_midnight
from ...agents.plant import Plant
from ...agents.residents.settings import ResidentSettings
from ...agents.series import epoch_minute, step_means
from ...agents.settings import Settings, Site
from ...agents.world import Agenda
from ..assembly import build_plant
from ..houses import HouseSettings
from ..inputs import PriceSettings, WeatherSettings
from ..money.tariff import TariffSettings
from ..run_inputs import read_inputs
from ..scenario import Scenario
from ..setting_errors import validated
from ..surroundings import Surroundings
from .study import StudyInputs


class HomeOptions(Settings):
    """The home of a study. The default is like that of Tóth and Maslekar (2021), without their wind turbine."""

    house: HouseSettings = HouseSettings(
        residents=ResidentSettings(household="family_two_earners", driving_km_per_day=80),
        heat_pump=HeatPumpSettings(),
        pv=PvSettings(peak_kw=6),
        ev=EvSettings(capacity_kwh=50, kwh_per_km=0.149, target_soc=1),
    )
    """As in a scenario, but without battery and flywheel. `house.ev=null` takes the car away."""
    tariff: TariffSettings = TariffSettings(
        grid_fee_per_kwh=0.056, tax_per_kwh=0.123, reduced_tax_per_kwh=0.034, vat=0.25
    )
    """As in a scenario. The default is assumed, in euros, and like Danish rates of 2018."""
    site: Site = Site()
    """Where it is."""
    prices: PriceSettings = PriceSettings()
    """As in a scenario: the currency, and how to read the file."""
    weather: WeatherSettings = WeatherSettings()
    """As in a scenario: how to read the file."""

    @model_validator(mode="after")
    def _is_one_house_without_stores(self) -> Self:
        if self.house.count > 1:
            raise ValueError(f"house.count is {self.house.count}, but this study is of one home; leave it out")
        if self.house.battery or self.house.flywheel:
            raise ValueError("this study adds the stores itself; leave out house.battery and house.flywheel")
        return self


@dataclass(frozen=True)
class HomeDay:
    """One day of the home. Arrays are [step]."""

    conditions: Conditions
    spot_price: Floats
    load_kw: Floats
    """Everything that consumes, but the car."""
    generation_kw: Floats
    """PV and wind, as a positive number."""
    car_kw: Floats
    """Charging on arrival."""
    indoor_c: Floats
    stored_change_kwh: float
    """Of building, tank and car, as electricity."""
    fuel_kwh: float
    forecast_kw: Floats | None
    """[slot] Load less generation, as forecast at the day's start."""

    @property
    def period(self) -> Period:
        return self.conditions.period


class Home:
    """The home, and its surroundings from the user's files or from synthetic series."""

    def __init__(
        self, options: HomeOptions, inputs: StudyInputs, start: date, days: int, step_minutes: int, from_hour: int = 0
    ) -> None:
        """`start` and `days` apply where the user gave none. Each day begins `from_hour` hours after midnight."""
        start, days = inputs.start or start, inputs.days or days
        prices = {"file": inputs.prices and str(inputs.prices), "zone": inputs.zone}
        table = options.model_dump(include={"tariff", "site", "prices", "weather"})
        table["prices"] |= {key: value for key, value in prices.items() if value}
        table["weather"] |= {"file": str(inputs.weather)} if inputs.weather else {}
        table |= {"start": start, "days": days + bool(from_hour), "step_minutes": step_minutes, "seed": inputs.seed}
        table |= {"houses": [options.house], "grid": {"kind": "none"}, "co2": {"kg_per_kwh": 0.0}}
        self.scenario = validated(Scenario, table, "study")
        read = read_inputs(self.scenario)
        self.house, self.warnings = read.houses[0], list(read.warnings)
        self.surroundings = Surroundings(read, inputs.seed, Forecaster)
        timezone = options.site.timezone
        midnights = [local_midnight(start + timedelta(day), timezone) for day in range(days + 1)]
        edges = [midnight + timedelta(hours=from_hour) for midnight in midnights]
        self.periods = [
            Period(first, (epoch_minute(end) - epoch_minute(first)) // step_minutes, step_minutes, timezone)
            for first, end in pairwise(edges)
        ]

    def days(self, forecast_minutes: int | None = None) -> Iterator[HomeDay]:
        """Run the home day by day, with a forecast in slots of `forecast_minutes` if that is given."""
        plant = build_plant([self.house], self.scenario.seed)
        board = plant.board
        generates = (board["column"] == PV) | (plant.kinds == WindTurbines.kind)
        for period in self.periods:
            day, forecast_kw = self.surroundings.actual(period), None
            if period is self.periods[0]:
                plant.heating.start(day)
            if forecast_minutes is None:
                plant.heating.look_ahead(day)
            else:
                slots = period.steps * period.step_minutes // forecast_minutes
                outlook = self.surroundings.outlook(Period(period.start, slots, forecast_minutes, period.timezone))
                device_kw = Agenda.unplanned(outlook.period, plant.offers(outlook)).device_kw()
                forecast_kw = device_kw[:, board["column"] != EV].sum(axis=1)
            plant.begin(day)
            table, generation_kw = np.zeros((len(plant.columns), period.steps, 1)), np.zeros(period.steps)
            for step in unplanned_steps(plant, period):
                generation_kw[step] = -board["power_kw"] @ generates
                plant.advance(step, table)
            table, totals = table[:, :, 0], plant.day_totals()
            yield HomeDay(
                day,
                self.surroundings.spot(period),
                table[: len(COLUMNS)].sum(axis=0) - table[EV] + generation_kw,
                generation_kw,
                table[EV],
                table[plant.columns.index("indoor_c")],
                float(totals["stored_change_kwh"][0]),
                float(totals["fuel_kwh"][0]),
                forecast_kw,
            )


def unplanned_steps(plant: Plant, period: Period) -> Iterator[int]:
    """Yield each step once every device has decided by its own rule. The caller then advances the plant."""
    devices, houses = len(plant.board), plant.houses
    no_plan = (np.zeros(devices), np.zeros(houses), np.zeros(devices, bool))
    no_link = (np.zeros(houses, np.int64), np.zeros(houses, bool))
    for step in range(period.steps):
        plant.decide(step, *no_plan, *no_link)
        yield step


def home_problem(days: list[HomeDay], net_kw: Floats, slot_minutes: int, car: EvSettings | None) -> HomeProblem:
    """Return the planner's problem over some days, given the net load [slot] without the car.

    In each stay the car needs what it took when it charged on arrival, so every plan delivers the same energy. A stay
    whose whole slots cannot hold that is not planned: its charging stays in the net load.
    """
    per_slot, slot_h = slot_minutes // days[0].period.step_minutes, slot_minutes / 60
    import_price = step_means(np.concatenate([day.conditions.import_price for day in days]), per_slot)
    export_price = step_means(np.concatenate([day.conditions.export_price for day in days]), per_slot)
    if car is None:
        return HomeProblem(net_kw, import_price, export_price, slot_h)
    fixed_kw, stays = np.concatenate([day.car_kw for day in days]), []
    at_home: Bools = np.concatenate([day.conditions.living.car_home[:, 0] for day in days])
    for arrives, leaves in np.flatnonzero(np.diff(at_home, prepend=False, append=False)).reshape(-1, 2).tolist():
        first, end = -(-arrives // per_slot), leaves // per_slot
        need_kwh = float(fixed_kw[arrives:leaves].sum()) * slot_h / per_slot
        if 0 < need_kwh <= (end - first) * slot_h * car.charger_kw:
            stays.append(CarStay(first, end, need_kwh))
            fixed_kw[arrives:leaves] = 0.0
    net_kw = net_kw + step_means(fixed_kw, per_slot)
    return HomeProblem(net_kw, import_price, export_price, slot_h, stays=stays, charger_kw=car.charger_kw)
