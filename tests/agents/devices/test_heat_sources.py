import itertools

import numpy as np
import pytest
from communities import column, days_of, run_lengths, scenario_of, total

from commflex.agents.control.latches import NORMAL, runs, update_latches
from commflex.agents.devices.chp import allowed_output_kw
from commflex.agents.devices.cop import performance
from commflex.agents.devices.tank import step_tank, tank_kwh, tank_kwh_at
from commflex.community.assembly import build_plant

WINTER = {"start": "2021-01-10", "days": 2}
# The thesis takes 200 kg at 4.18 kJ/(kg K), counted from 25 °C, without losses.
CHP_TANK = {"volume_l": 200 * 4.18 / 4.186, "layers": 1, "loss_w_per_m2_k": 0, "return_c": 25}


def pump(**settings):
    return build_plant(scenario_of({"heat_pump": settings}).houses, 0).fleet("heat_pump").heaters[0]


def test_carnot_cop_is_a_share_of_the_ideal_in_kelvin():
    # 9 kW warms 0.375 kg/s by 5.733 K.
    assert performance(pump(), 0.0, 39.267) == pytest.approx((3, 0.45 * 318.15 / 45), rel=1e-4)
    assert performance(pump(source="ground"), -10.0, 39.267)[1] == pytest.approx(0.45 * 318.15 / 40, rel=1e-4)


def test_table_gives_the_published_fractions_and_falls_with_carnot_below_its_edge():
    table = pump(cop_model="table")
    assert performance(table, 7.2, 35.0) == pytest.approx((3 * 1.044, 3 * 1.017 / 1.044))
    assert performance(table, 13.6, 42.5)[0] == pytest.approx(3 * (1.108 + 1.109 + 1.224 + 1.226) / 4)
    assert performance(table, 30.0, 60.0) == pytest.approx((3 * 1.359, 3 * 1.180 / 1.359))
    assert performance(table, -10.0, 35.0)[1] == pytest.approx(3 * 0.714 / 0.944 * 38.533 / 50.733, rel=1e-4)


def test_data_sheet_points_are_joined_and_held_beyond_the_ends():
    assert [performance(pump(cop_model="points"), c, 35.0)[1] for c in (-15.0, 4.5, 12.0)] == pytest.approx(
        [2.85, 4.09, 4.74]
    )


def test_latches_follow_the_published_table():
    heater, seen = pump(), []
    heater["sg_state"] = NORMAL
    for top_c, voltage_pu in [(40, 1), (35, 0.96), (49, 0.94), (50, 0.97), (65, 0.98), (61, 1), (60, 1)]:
        update_latches(heater, float(top_c), float(voltage_pu))
        seen.append("U" * int(heater["full"]) + "L" * int(heater["empty"]) + "V" * int(heater["voltage_good"]))
    assert seen == ["V", "LV", "L", "", "UV", "UV", "V"]
    for u, low, v, scheduled in itertools.product([False, True], repeat=4):
        heater["full"], heater["empty"], heater["voltage_good"] = u, low, v
        assert runs(heater, scheduled) == (not u and (low or (v and scheduled)))


@pytest.mark.parametrize("strategy", ["uncontrolled", "aggregated", "peak-shaving", "auction"])
def test_pump_is_on_or_off_holds_each_state_and_never_overheats_its_tank(strategy):
    _, days = days_of(scenario_of({"heat_pump": {}, "count": 3, "heating": {"tank": {"pcm": {}}}}, **WINTER), strategy)
    for power_kw in column(days, "heat_pump_kw").T:
        assert run_lengths(power_kw > 0)[0].min() >= 3
        assert set(power_kw.round(6)) == {0, 3}
    assert column(days, "tank_top_c").max() < 67


def test_heat_given_is_cop_times_electricity_less_what_the_tank_keeps():
    house = {
        "heat_pump": {"cop_model": "constant", "cop": 3},
        "heating": {"tank": {"loss_w_per_m2_k": 0, "initial_c": 45}},
    }
    _, days = days_of(scenario_of(house, **WINTER), "individual")
    kept_kwh = column(days, "tank_kwh")[-1, 0] - 500 * 4.186 * 15 / 3600
    assert total(days, "heat_kwh") + kept_kwh == pytest.approx(3 * column(days, "heat_pump_kw").sum() / 12)


def test_sg_ready_blocks_forces_and_raises():
    def house(state):
        return {"heat_pump": {"sg_ready": [{"state": state, "from_hour": 22, "to_hour": 4}]}}

    _, days = days_of(scenario_of(house("blocked"), house("forced"), house("raised"), **WINTER), "uncontrolled")
    night = np.isin(np.arange(576) // 12 % 24, [22, 23, 0, 1, 2, 3])
    assert not column(days, "heat_pump_kw")[night, 0].any()
    assert column(days, "tank_top_c")[night, 1].max() > 60 > column(days, "tank_top_c")[:, 2].max() > 54


def test_voltage_latch_suspends_the_schedule_and_reports_the_time():
    weak = {"grid__kind": "auto", "grid__source_voltage_pu": 0.94}
    _, days = days_of(
        scenario_of({"heat_pump": {}}, {"heat_pump": {"voltage_latch": False}}, **WINTER, **weak), "individual"
    )
    locked_h = sum(day.totals["locked_out_hours"] for day in days)
    assert locked_h[0] > 1
    assert locked_h[1] == 0


@pytest.mark.parametrize("strategy", ["uncontrolled", "aggregated"])
def test_hybrid_takes_the_cheaper_heat(strategy):
    hybrid = {"heat_pump": {}, "gas_boiler": {}}
    flat = {"tariff__spot_share": 0, "tariff__flat_price_per_kwh": 0.3, **WINTER}
    _, cheap_gas = days_of(scenario_of(hybrid, tariff__fuel_price_per_kwh=0.02, **flat), strategy)
    _, dear_gas = days_of(scenario_of(hybrid, tariff__fuel_price_per_kwh=0.5, **flat), strategy)
    assert not column(cheap_gas, "heat_pump_kw").any()
    assert total(dear_gas, "fuel_kwh") < 0.15 * total(cheap_gas, "fuel_kwh")
    assert total(dear_gas, "heat_kwh") == pytest.approx(total(cheap_gas, "heat_kwh"), rel=0.1)


def test_electric_boiler_follows_the_square_of_the_voltage():
    low = {"grid__kind": "auto", "grid__source_voltage_pu": 0.9}
    _, days = days_of(scenario_of({"electric_boiler": {"voltage_latch": False}}, **WINTER, **low), "uncontrolled")
    assert column(days, "other_kw")[1:].max() == pytest.approx(9 * 0.9**2, rel=0.01)


def stirling(start_c):
    plant = build_plant(scenario_of({"chp": {}, "heating": {"tank": CHP_TANK | {"initial_c": start_c}}}).houses, 0)
    return plant.fleet("chp").units[0], plant.heating.tanks[0], plant.heating.homes[0]


def test_chp_store_has_its_reference_energies_and_warms_as_computed():
    _, tank, home = stirling(70)
    assert (tank_kwh_at(tank, 55.0), tank_kwh_at(tank, 88.0)) == pytest.approx((6.967, 14.630), abs=1e-3)
    assert (tank_kwh_at(tank, 88.0) - tank_kwh_at(tank, 55.0)) / 4 * 60 == pytest.approx(114.95, abs=0.01)
    home["source_kw"], home["source_kg_s"], home["space_kw"] = 4, 0.2, 1
    step_tank(tank, home, 0.0, 0.5)
    assert tank["water_c"][0] == pytest.approx(76.46, abs=0.01)


@pytest.mark.parametrize(
    ("start_c", "demand_kw", "allowed_kw"), [(82, 1.0, 0.947), (87.5, 1.0, 0.308), (87.5, 0.0, 0.058)]
)
def test_chp_starts_only_with_room_for_its_minimum_run(start_c, demand_kw, allowed_kw):
    unit, tank, _ = stirling(start_c)
    assert allowed_output_kw(unit, tank_kwh(tank), demand_kw, 1 / 60) == pytest.approx(allowed_kw, abs=1e-3)


@pytest.mark.parametrize("strategy", ["uncontrolled", "aggregated"])
def test_chp_burns_five_times_its_output_and_stays_in_its_range(strategy):
    _, days = days_of(scenario_of({"chp": {}, "heating": {"tank": CHP_TANK}}, start="2021-03-20", days=2), strategy)
    output_kw = -column(days, "chp_kw")[:, 0]
    assert total(days, "fuel_kwh") == pytest.approx(5 * output_kw.sum() / 12)
    assert 0.3 - 1e-9 <= output_kw[output_kw > 0].min() <= output_kw.max() <= 1 + 1e-9
    lengths, on = run_lengths(output_kw > 0)
    assert lengths[~on].min(initial=3) >= 3
    assert column(days, "tank_top_c").max() < 90
