"""Odd scenarios are refused, or run with a warning that names what is odd."""

import pytest
from communities import days_of, scenario_of

from commflex.agents.errors import InputError
from commflex.agents.period import Period
from commflex.community import load_scenario
from commflex.community.cautions import cautions
from commflex.community.inputs import load_prices
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.scenario_files import built_in_names


def cautions_of(scenario):
    period = Period.of_days(scenario.start, scenario.days, scenario.step_minutes, scenario.site.timezone)
    return cautions(scenario, period, load_prices(scenario.prices, period, scenario.site).per_kwh)


def warnings_of(scenario, strategy="uncontrolled"):
    return simulate(read_inputs(scenario), strategy)[1]


def island(start, end):
    return {"islands__windows": [{"start": start, "end": end}], "step_minutes": 60}


@pytest.mark.parametrize("name", built_in_names())
def test_built_in_scenarios_give_no_cause_for_caution(name):
    assert cautions_of(load_scenario(name)) == []


@pytest.mark.parametrize(
    ("house", "changes", "words"),
    [
        ({}, {"site__longitude_deg": -74}, "6 hours from the sun"),
        ({}, {"grid__kind": "auto", "grid__stock": "kerber_dorfnetz", "grid__tap_position": 1}, "grid.tap_position"),
        ({}, island("2022-02-08T10:00", "2022-02-08T12:00"), "islands.windows: 1 of 1 have no effect"),
        ({}, island("2021-02-08T10:10", "2021-02-08T11:00"), "islands.windows: 1 of 1 have no effect"),
        ({"battery": {}}, {"tariff__feed_in_per_kwh": 1}, "an export earns more"),
        ({"battery": {}}, {"tariff__sharing_rebate_per_kwh": 0.1}, "the sharing rebate is more"),
        ({"water_heater": {"setpoint_c": 50}}, {}, "legionella can grow: h0"),
        ({"water_heater": {"rule": {"name": "P4"}}}, {}, "legionella can grow: h0"),
        ({"freezer": {"rule": {"name": "P4"}}}, {}, "above -18 °C"),
    ],
)
def test_a_setting_that_would_surprise_is_named(house, changes, words):
    (text,) = cautions_of(scenario_of(house, **changes))
    assert words in text


def test_usual_settings_pass_in_silence_and_cautions_reach_the_summary():
    house = {"water_heater": {}, "freezer": {}, "battery": {}}
    assert cautions_of(scenario_of(house, **island("2021-02-08T10:00", "2021-02-08T10:10"))) == []
    assert any("from the sun" in text for text in read_inputs(scenario_of({}, site__longitude_deg=-74)).warnings)


@pytest.mark.parametrize(
    ("house", "message"),
    [
        ({"heat_pump": {"rated_kw": 100}}, "heat_pump.flow_kg_s is 0.375.*221 °C.*give about 12"),
        ({"electric_boiler": {"rated_kw": 200}}, "electric_boiler.flow_kg_s"),
        ({"chp": {"low_c": 20}}, "chp.low_c is 20.*too late"),
        ({"gas_boiler": {}, "heating": {"tap_min_c": 55}}, "gas_boiler.on_c is 50.*too late"),
        ({"gas_boiler": {"on_c": 120}}, "less than or equal to 85"),
        ({"heating": {"tank": {"room_c": 68}}}, "room_c is 68"),
        ({"cooling": {"setpoint_c": 15}}, "heat and cool at once"),
    ],
)
def test_a_heating_system_that_cannot_work_is_refused(house, message):
    with pytest.raises(InputError, match=message):
        scenario_of({}, houses=[house])


def test_the_flow_that_a_refusal_suggests_serves_the_house():
    house = {"heat_pump": {"rated_kw": 100, "flow_kg_s": 12}, "heating": {"tank": {"volume_l": 15000}}}
    _, (day,) = days_of(scenario_of(house), "individual")
    assert day.totals["unserved_kwh"].sum() == 0
    assert day.houses["tank_top_c"].max() < 70


def test_a_boiling_tank_is_named_and_a_long_run_does_not_name_it_every_day():
    house = {"heat_pump": {"rated_kw": 15}, "heating": {"tank": {"volume_l": 20, "layers": 1}}}
    warnings = warnings_of(scenario_of(house, days=14, step_minutes=60))
    assert len(warnings) == 11
    assert "The tank of h0 reached" in warnings[0]
    assert "4 more of this kind" in warnings[-1]
    assert "2021-02-21" in warnings[-1]


@pytest.mark.parametrize(("source_pu", "words"), [(1.08, "1.080 pu, outside"), (0.9501, "0.950 pu, near the edge")])
def test_a_grid_that_idles_at_the_edge_of_its_band_is_named(source_pu, words):
    scenario = scenario_of({"heat_pump": {}}, grid__kind="auto", grid__source_voltage_pu=source_pu, step_minutes=60)
    (text,) = warnings_of(scenario)
    assert words in text


def test_a_load_far_beyond_the_grid_is_named_without_an_absurd_figure():
    load = {"name": "smelter", "peak_kw": 5000, "shape": "flat", "distance_m": 300}
    scenario = scenario_of({"heat_pump": {}}, grid__kind="auto", grid__bulk_loads=[load], step_minutes=60)
    plan, flow = warnings_of(scenario, "aggregated")
    assert "(smelter) without losing service: the excess is more than all" in plan
    assert "5000 kW on bus 4 (smelter)" in flow
