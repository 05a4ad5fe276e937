"""What may change a run, and what may not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from communities import column, days_of, scenario_of

from commflex.agents.devices.board import COLUMNS
from commflex.agents.forecasting.day_ahead import Forecaster
from commflex.agents.weather import WeatherSource
from commflex.community.run_inputs import read_inputs
from commflex.community.surroundings import Surroundings

HOUSES = (
    {"heat_pump": {"min_share": 0.3}, "ev": {"initial_soc": 0.5}, "pv": {}, "battery": {}, "count": 2},
    {"chp": {}, "gas_boiler": {}, "wind": {}, "freezer": {"rule": {"name": "P4"}}, "shiftable": {}},
    {"room_unit": {}, "water_heater": {}, "pv": {}},
)


def powers_kw(days):
    return np.array([column(days, name) for name in COLUMNS])


@pytest.mark.parametrize("strategy", ["uncontrolled", "individual", "aggregated"])
def test_with_the_same_forecast_the_morning_does_not_depend_on_the_afternoons_weather(strategy):
    inputs = read_inputs(scenario_of(*HOUSES, start="2021-03-15", step_minutes=15))

    class Unchanged(Forecaster):
        def weather(self, source, period):
            return super().weather(WeatherSource(inputs.weather, inputs.scenario.site, 0), period)

    weather = inputs.weather.copy()
    later = weather.index >= inputs.period.start + pd.Timedelta(hours=13)
    weather.loc[later, "temperature_c"] -= 10
    weather.loc[later, weather.columns.str.contains("w_m2|wind")] *= 0.2
    usual, changed = (
        powers_kw(days_of(given, strategy, forecaster=Unchanged)[1])
        for given in (inputs, replace(inputs, weather=weather))
    )
    # Hourly weather is interpolated, so the change begins in the hour before.
    assert usual[:, :48] == pytest.approx(changed[:, :48], abs=1e-9)
    assert usual[:, 52:] != pytest.approx(changed[:, 52:], abs=0.1)


def test_the_morning_does_not_depend_on_what_the_residents_do_in_the_afternoon(monkeypatch):
    inputs = read_inputs(scenario_of(*HOUSES, start="2021-03-15", step_minutes=15))
    usual, actual = powers_kw(days_of(inputs, "aggregated")[1]), Surroundings.actual

    def busier(surroundings, period):
        day, more = actual(surroundings, period), np.arange(period.steps)[:, None] >= 48
        living = day.living
        changes = {name: getattr(living, name) + more for name in ("base_kw", "hot_water_kw", "setpoint_c")}
        return replace(day, living=replace(living, car_home=living.car_home & ~more, **changes))

    monkeypatch.setattr(Surroundings, "actual", busier)
    changed = powers_kw(days_of(inputs, "aggregated")[1])
    assert np.array_equal(usual[:, :48], changed[:, :48])
    assert not np.array_equal(usual[:, 48], changed[:, 48])


def test_each_of_the_three_switches_turns_off_one_thing():
    def run(**changes):
        weak = {"grid__kind": "auto", "grid__transformer_kva": 20, "operation__deviations__events_above_kw": 0}
        _, (day,) = days_of(scenario_of(HOUSES[0], step_minutes=15, **weak, **changes), "aggregated")
        causes = {event.cause for event in day.events.itertuples() if event.stage != "load_flow"}
        return day.houses["planned_kw"], causes

    checked_kw, _ = run()
    unchecked_kw, causes = run(planning__grid_check=False)
    assert checked_kw.sum(axis=1).max() < 20 < unchecked_kw.sum(axis=1).max()
    assert {"deviation", "overload"} <= causes
    for switch, gone, kept in (("compensation", "deviation", "overload"), ("congestion", "overload", "deviation")):
        planned_kw, causes = run(planning__grid_check=False, **{f"operation__{switch}": False})
        assert np.array_equal(planned_kw, unchecked_kw)
        assert gone not in causes
        assert kept in causes
