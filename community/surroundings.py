"""What the houses face: the real day, and the forecast of it. Neither depends on the strategy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..agents.arrays import Floats
from ..agents.conditions import Conditions, Living
from ..agents.forecasting.day_ahead import Forecaster
from ..agents.period import Period
from ..agents.residents import Residents
from ..agents.weather import Weather, WeatherSource
from .inputs import resample
from .run_inputs import RunInputs


class Surroundings:
    """Weather, residents and prices of one run, with whatever has been changed from outside."""

    def __init__(self, inputs: RunInputs, seed: int, forecaster: type[Forecaster]) -> None:
        scenario = inputs.scenario
        self.tariff, self._inputs, self._spot_per_kwh = scenario.tariff, inputs, inputs.spot_per_kwh
        self._weather = WeatherSource(inputs.weather, scenario.site, seed)
        self._residents = Residents(
            [house.residents for house in inputs.houses], seed, scenario.site, inputs.measured.living
        )
        self._forecaster = forecaster(scenario.forecast, seed)
        self.setpoints_c: dict[int, float] = {}
        """Set points given from outside, by house."""

    def actual(self, period: Period) -> Conditions:
        return self._conditions(period, self._weather.actual(period), self._residents.actual(period), self.spot(period))

    def outlook(self, period: Period) -> Conditions:
        weather, spot = (
            self._forecaster.weather(self._weather, period),
            self._forecaster.prices(self._spot_per_kwh, period),
        )
        return self._conditions(period, weather, self._residents.expected(period), spot)

    def spot(self, period: Period) -> Floats:
        return resample(self._spot_per_kwh, period)

    def co2(self, period: Period) -> Floats:
        return resample(self._inputs.co2_kg_per_kwh, period)

    def co2_outlook(self, period: Period) -> Floats:
        """Return the CO₂ intensity as far as prices are known, and a guess beyond."""
        return self._forecaster.prices(self._inputs.co2_kg_per_kwh, period)

    def set_price(self, per_kwh: float, start: pd.Timestamp, end: pd.Timestamp) -> None:
        """Replace the spot price from one time to another."""
        series = self._spot_per_kwh
        last = max(series.index[-1], self._inputs.period.end)
        series = series.reindex(pd.date_range(series.index[0], last, freq="1min", inclusive="left"), method="ffill")
        self._spot_per_kwh = series.mask((series.index >= start) & (series.index < end), per_kwh)

    def _conditions(self, period: Period, weather: Weather, living: Living, spot: Floats) -> Conditions:
        if self.setpoints_c:
            setpoint_c = np.array(living.setpoint_c)
            setpoint_c[:, list(self.setpoints_c)] = list(self.setpoints_c.values())
            living = replace(living, setpoint_c=setpoint_c)
        prices = self.tariff.import_price(spot, period), self.tariff.export_price(spot, period)
        return Conditions(period, weather, living, *prices, self.tariff.fuel_price_per_kwh)
