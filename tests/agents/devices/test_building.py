import numpy as np
import pytest
from communities import column, days_of, scenario_of, total
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from commflex.agents.devices.building import step_building

PUBLISHED = (1 / 9.9985, 1.0, 5.1, 10.0)


@pytest.mark.parametrize("steps", [1, 24, 288, 1440])
@pytest.mark.parametrize(("heat_kw", "expected"), [(0.0, (17.473, 16.891)), (3.0, (23.356, 20.680))])
def test_published_house_reaches_the_reference_temperatures_at_any_step(steps, heat_kw, expected):
    floor_c = zone_c = 20.0
    for _ in range(steps):
        floor_c, zone_c, _ = step_building(floor_c, zone_c, 0.0, heat_kw, 0.0, *PUBLISHED, 24 / steps)
    assert (floor_c, zone_c) == pytest.approx(expected, abs=1e-3)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    st.floats(0.02, 1), st.floats(0.2, 5), st.floats(0.05, 10), st.floats(1, 30), st.floats(-3, 9), st.floats(0.01, 5)
)
def test_step_equals_the_matrix_exponential(loss, resistance, floor, zone, heat_kw, step_h):
    link = 1 / resistance
    # The states are floor, zone, a constant one, and the integral of the zone.
    rates = [
        [-link / floor, link / floor, heat_kw / floor, 0],
        [link / zone, -(link + loss) / zone, (0.5 + loss * -4) / zone, 0],
        [0, 0, 0, 0],
        [0, 1 / step_h, 0, 0],
    ]
    expected = (expm(np.array(rates) * step_h) @ [24, 19, 1, 0])[[0, 1, 3]]
    ours = step_building(24.0, 19.0, -4.0, heat_kw, 0.5, loss, resistance, floor, zone, step_h)
    assert ours == pytest.approx(expected, abs=1e-7)


def test_one_node_house_follows_the_reference_values_of_the_prosumer_thesis():
    assert step_building(20.0, 20.0, 0.0, 12.0, 0.0, 0.15, 1.0, 0.0, 5.0, 0.25)[1] == pytest.approx(20.4483, abs=1e-4)
    assert step_building(20.0, 20.0, 0.0, 0.0, 0.0, 0.15, 1.0, 0.0, 5.0, 1.0)[1] == pytest.approx(19.4089, abs=1e-4)


def test_thermostat_holds_a_constant_set_point_in_winter():
    _, days = days_of(scenario_of({"residents": {"setback_c": 20}}, days=2, start="2021-01-10"), "uncontrolled")
    assert np.abs(column(days, "indoor_c") - 20).max() < 0.5
    assert total(days, "discomfort_kelvin_hours") == 0


def test_discomfort_is_the_time_outside_the_band_that_the_tables_show():
    cold, warm = {"heating": {"initial_c": 15, "emitter_kw": 2}}, {"residents": {"comfort_c": 21}}
    _, days = days_of(scenario_of(cold, warm, start="2021-01-10"), "uncontrolled")
    indoor_c, wish_c = column(days, "indoor_c"), column(days, "setpoint_c")
    above_k = indoor_c - np.maximum(wish_c + 1.5, column(days, "unheated_c"))
    outside_k = np.maximum(np.maximum(wish_c - 0.5 - indoor_c, above_k), 0) * column(days, "occupied")
    assert outside_k.sum() / 12 > 10
    assert total(days, "discomfort_kelvin_hours") == pytest.approx(outside_k.sum() / 12)


def test_blinds_airing_and_cooling_each_keep_a_summer_house_cooler():
    houses = ({"heating": {"building": {"shade_above_c": 99}}}, {}, {"cooling": {"setpoint_c": 22}})
    mild_start = {"houses__*__heating__initial_c": 20}
    _, days = days_of(scenario_of(*houses, start="2021-07-10", days=8, step_minutes=30, **mild_start), "uncontrolled")
    unshaded_c, shaded_c, cooled_c = column(days, "indoor_c").max(axis=0)
    assert unshaded_c > shaded_c + 1 > cooled_c + 2
    assert column(days, "heat_pump_kw")[:, 2].sum() > 0
