"""The study `hosting-capacity`, on grids whose limit can be worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.community import InputError, load_scenario
from commflex.community.run_inputs import read_inputs
from commflex.community.studies.hosting_capacity import Options, equipped, hardest_start, largest_passing
from commflex.community.studies.study import StudyInputs, run_study, study_options

IDLE = {"electricity_kwh_per_year": 0, "hot_water_kwh_per_year": 0}
LEAKY = {"building": {"envelope_resistance_k_per_kw": 0.5}, "emitter_kw": 30, "loop_kg_s": 1}
ALWAYS_ON = {"residents": IDLE, "heating": LEAKY, "heat_pump": {"cop_model": "constant"}}
SMALL_TRANSFORMER = {"transformer_kva": 20, "feeders": 1, "lead_m": 1, "spacing_m": 1, "source_voltage_pu": 1.0}


def study(tmp_path, houses, *changes, grid=SMALL_TRANSFORMER, **inputs):
    file = tmp_path / "street.toml"
    file.write_text(tomli_w.dumps({"step_minutes": 15, "grid": grid, "houses": [houses]}))
    given = StudyInputs(**{"scenario": str(file), "days": 2} | inputs)
    result = run_study("hosting-capacity", study_options("hosting-capacity", changes), given)
    return result.table.set_index("strategy"), result


@settings(derandomize=True, deadline=None)
@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_the_search_ends_on_a_number_that_passes_while_the_next_fails(passes):
    found = largest_passing(passes.__getitem__, len(passes) - 1)
    if found is None:
        assert not passes[0]
    else:
        assert passes[found]
        assert found == len(passes) - 1 or not passes[found + 1]


def test_pumps_that_never_stop_fill_the_transformer_at_its_rating_over_their_apparent_power(tmp_path):
    # 3 kW at a power factor of 0.95 is 3.16 kVA, of which 20 kVA carry six.
    table, result = study(tmp_path, ALWAYS_ON | {"count": 10}, 'devices=["heat_pump"]', 'strategies=["uncontrolled"]')
    row = table.loc["uncontrolled"]
    assert (row["capacity"], row["limit"], row["most_tried"]) == (6, "overload", 10)
    assert 6 * 3.16 / 20 < row["max_loading_percent"] / 100 < 1
    assert list(result.chart.data[0].x) == [6]
    assert any("weather is synthetic" in note for note in result.notes)


def test_a_transformer_of_half_the_size_takes_half_the_pumps(tmp_path):
    changes = ('devices=["heat_pump"]', 'strategies=["uncontrolled"]', "scenario.grid.transformer_kva=10.5")
    assert study(tmp_path, ALWAYS_ON | {"count": 4}, *changes)[0].loc["uncontrolled", "capacity"] == 3


def test_an_aggregator_fits_more_cars_than_houses_that_chase_the_same_hour(tmp_path):
    houses = {"count": 4, "residents": IDLE | {"driving_km_per_day": 90}, "ev": {"charger_kw": 11}}
    table, _ = study(tmp_path, houses, 'devices=["ev"]', 'strategies=["individual", "aggregated"]')
    assert list(table["capacity"]) == [1, 4]  # two chargers of 11 kW are more than 20 kVA
    assert list(table["limit"]) == ["overload", "none reached"]


@pytest.mark.slow
def test_pv_that_is_only_held_by_curtailing_it_does_not_count(tmp_path):
    changes = ('devices=["pv"]', 'strategies=["uncontrolled", "aggregated"]', "roof_step_kw=5", "roof_steps=7")
    table, _ = study(tmp_path, {"count": 2, "residents": IDLE}, *changes, start=date(2021, 6, 1), days=30)
    assert list(table["limit"]) == ["overload", "curtailment"]
    assert 20 <= table.loc["uncontrolled", "capacity"] <= table.loc["aggregated", "capacity"] < 70
    assert table.loc["aggregated", "curtailed_percent"] <= 5


def test_a_grid_that_fails_without_any_device_says_so(tmp_path):
    grid = SMALL_TRANSFORMER | {"source_voltage_pu": 0.94}
    table, _ = study(tmp_path, {"count": 1}, 'devices=["ev"]', 'strategies=["uncontrolled"]', grid=grid)
    assert tuple(table.loc["uncontrolled", ["capacity", "limit"]]) == (0, "low voltage, even with none")


@pytest.fixture(scope="module")
def village():
    return read_inputs(load_scenario("village", {"days": 180}))


def test_devices_go_to_the_far_end_first_on_request(village):
    distance_m = village.grid.bus_distance_m[village.grid.house_position]
    has_car = np.array([bool(house.ev) for house in equipped(village, "ev", 6, Options(placement="far"))])
    assert has_car.sum() == 6
    assert distance_m[has_car].min() >= distance_m[~has_car].max()


def test_a_new_heat_pump_replaces_the_burner_and_other_devices_can_be_left_out(village):
    houses = equipped(village, "heat_pump", 40, Options(other_devices="drop"))
    assert all(house.heat_pump for house in houses)
    assert not any(house.gas_boiler or house.chp or house.ev or house.pv for house in houses)


def test_pumps_are_tried_on_the_coldest_working_days_and_pv_on_the_sunniest(village):
    weather = village.weather.assign(temperature_c=10.0, ghi_w_m2=100.0)
    weather.loc["2021-02-20":"2021-02-21", "temperature_c"] = -20  # a weekend
    weather.loc["2021-03-02":"2021-03-03", "temperature_c"] = -10
    weather.loc["2021-06-05":"2021-06-06", "ghi_w_m2"] = 300
    assert hardest_start(replace(village, weather=weather), "heat_pump", 2) == date(2021, 3, 2)
    assert hardest_start(replace(village, weather=weather), "pv", 2) == date(2021, 6, 5)


@pytest.mark.parametrize(
    ("changes", "inputs", "message"),
    [
        ((), {"grid": {"kind": "none"}}, "has no grid"),
        ((), {"days": 1}, "give more days"),
        (('strategies=["agregated"]',), {}, "aggregated"),
    ],
)
def test_a_question_that_has_no_answer_is_refused(tmp_path, changes, inputs, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, {}, *changes, **inputs)
