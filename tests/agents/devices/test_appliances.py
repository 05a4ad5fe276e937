"""Expected values are worked by hand from the equations of Häring (2018) and of SUSTENANCE deliverable D2.2."""

import copy
import pickle

import numpy as np
import pytest
from appliance_bench import Bench, conditions
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from commflex.agents.control.setpoint_rules import RuleSettings
from commflex.agents.devices.buffers import BUFFER_MODELS, WATER_KWH_PER_L_K, hot_share, recovered_c
from commflex.agents.devices.freezer import Freezers, FreezerSettings
from commflex.agents.devices.heating import HeatingSettings
from commflex.agents.devices.multi_utility import MultiUtilityPumps, MultiUtilitySettings
from commflex.agents.devices.room_unit import RoomUnits, RoomUnitSettings, air_to_air_cop
from commflex.agents.devices.water_heater import WaterHeaters, WaterHeaterSettings
from commflex.community.studies.flat import flat_air_m3_h, flat_building
from commflex.flexoffers.answers import schedule_alone
from commflex.flexoffers.problem import Meters, Problem

PHYSICS = ("published", "corrected")
FIXED_VOLUME = {"mixing_valve": False, "tap_c": 60}


def freezer(physics, **changes):
    return Bench(Freezers, FreezerSettings(**{"physics": physics, "tick_minutes": 5, "food_kg_per_day": 0} | changes))


def tank(start_c=None, **changes):
    bench = Bench(WaterHeaters, WaterHeaterSettings(**{"tick_minutes": 5} | changes))
    if start_c is not None:
        bench.fleet.fill_to(start_c)
    return bench


def draw_kw(litres, minutes, lift_k=50):
    return litres * lift_k * WATER_KWH_PER_L_K * 60 / minutes


@pytest.mark.parametrize(
    ("physics", "expected"),
    [("published", (182.722, 2.0302, 114.43, 27.06)), ("corrected", (63.953, 0.6914, 148.60, 60.62))],
)
def test_a_freezer_follows_from_its_label(physics, expected):
    unit = FreezerSettings(physics=physics)
    ours = 1000 * np.array([unit.capacity_kwh_per_k, unit.loss_kw_per_k, unit.cooling_kw, unit.compressor_kw])
    assert (abs(ours - expected) <= [1e-3, 1e-4, 1e-2, 1e-2]).all()


@pytest.mark.parametrize(
    ("physics", "on_c", "fed_c"), [("published", -18.017, -17.83803), ("corrected", -18.15939, -16.15279)]
)
def test_one_step_of_a_freezer_running_and_with_new_food(physics, on_c, fed_c):
    bench = freezer(physics)
    running = bench.run(conditions(1, 5), forced_kw=bench.fleet.settings[0].compressor_kw)
    fed = freezer(physics, food_kg_per_day=1, meal_hours=(0,)).run(conditions(1, 5), forced_kw=0)
    assert [running.freezer_c[0], fed.freezer_c[0]] == pytest.approx([on_c, fed_c], abs=1e-5)


@pytest.mark.parametrize(("physics", "steps"), [("published", 292), ("corrected", 300)])
def test_a_freezer_without_power_warms_in_its_rise_time(physics, steps):
    bench = freezer(physics)
    assert np.argmax(bench.run(conditions(310, 5), forced_kw=0).freezer_c >= -9) + 1 == steps
    unit = bench.fleet.settings[0]
    holding_kw = unit.loss_kw_per_k * 38 * unit.compressor_kw / unit.cooling_kw
    assert bench.row["unserved_kwh"] == pytest.approx(holding_kw * 310 / 12, rel=0.01)


@pytest.mark.parametrize(
    ("physics", "running_kw", "electricity_kwh_per_year"), [("published", 0.027, 173.5), ("corrected", None, 174.1)]
)
def test_a_freezer_meets_its_label(physics, running_kw, electricity_kwh_per_year):
    bench = freezer(physics, running_kw=running_kw, food_kg_per_day=0.014 * 288, food_c=25, meal_hours=())
    assert bench.run(conditions(720, 60)).power_kw.mean() * 8760 == pytest.approx(electricity_kwh_per_year, abs=0.1)


def test_a_door_opening_brings_nine_watt_hours():
    opened = freezer("corrected", door_openings_per_day=1, meal_hours=(0,)).run(conditions(1, 5), forced_kw=0)
    shut = freezer("corrected").run(conditions(1, 5), forced_kw=0)
    assert opened.freezer_c[0] - shut.freezer_c[0] == pytest.approx(9 / 63.953, abs=1e-5)


def test_the_compressor_keeps_its_least_run_and_pause():
    bench = freezer("corrected", tick_minutes=1, band_k=0.001, min_run_minutes=3, min_off_minutes=20)
    on = bench.run(conditions(300, 1)).power_kw.to_numpy() > 0
    edges = np.flatnonzero(np.diff(on)) + 1
    lengths, running = np.diff(edges), on[edges[:-1]]
    assert lengths[running].min() >= 3
    assert lengths[~running].min() == 20


def test_one_step_of_a_water_heater():
    assert tank().run(conditions(1, 5), forced_kw=4.5).water_heater_c[0] == pytest.approx(62.01672, abs=1e-5)
    held = tank(cold_c=15, **FIXED_VOLUME).run(conditions(1, 5, hot_water_kw=draw_kw(6.722, 5, 45)), forced_kw=4.5)
    assert held.water_heater_c[0] == pytest.approx(60, abs=2e-4)


@pytest.mark.parametrize(("changes", "end_c", "unserved_kwh"), [(FIXED_VOLUME, 44.65242, 0.23333), ({}, 43.31909, 0)])
def test_a_cool_tank_delivers_less_unless_the_tap_mixes(changes, end_c, unserved_kwh):
    bench = tank(50.0, **changes)
    table = bench.run(conditions(1, 5, hot_water_kw=draw_kw(20, 5)), forced_kw=0)
    assert (table.water_heater_c[0], bench.row["unserved_kwh"]) == pytest.approx((end_c, unserved_kwh), abs=1e-5)


def test_an_idle_tank_seems_to_lose_more_in_three_days_than_in_a_year():
    power_kw = tank(60.0, setpoint_c=59.9, band_k=0.2).run(conditions(8760, 60)).power_kw
    assert [power_kw[:72].mean() * 8760, power_kw.mean() * 8760] == pytest.approx([410.6, 376.1], abs=0.1)


def test_a_water_heater_takes_the_taps_from_the_heating_system():
    assert not tank().heating.serves_hot_water[0]


def test_layered_tanks_deliver_more_of_their_heat_than_a_mixed_one():
    served_kwh = {}
    for model in BUFFER_MODELS:
        bench = tank(model=model, loss_w_per_m2_k=0, tick_minutes=1)
        bench.run(conditions(60, 1, hot_water_kw=8.75), forced_kw=0)
        served_kwh[model] = 8.75 - bench.row["unserved_kwh"]
    # The mixed tank serves in full down to 40 °C, and then decays: 3.5 + 5.25 (1 - 1/e) kWh.
    assert served_kwh["mixed"] == pytest.approx(3.5 + 5.25 * (1 - np.exp(-1)), rel=0.005)
    assert served_kwh["linear"] == pytest.approx(8.75)
    assert served_kwh["diffusion"] == pytest.approx(served_kwh["mixed"])


def test_the_hot_layer_grows_from_the_lower_one_and_is_drawn_first():
    bench = tank(30.0, model="two-layer", loss_w_per_m2_k=0, efficiency=1, tick_minutes=1)
    bench.run(conditions(1, 60), forced_kw=75 * 45 * WATER_KWH_PER_L_K)
    state = bench.fleet.tanks[0]
    assert (hot_share(state), state["outlet_c"]) == pytest.approx((0.5, 30))
    bench.run(conditions(1, 60, hot_water_kw=draw_kw(75, 60, 65)), forced_kw=0)
    assert (hot_share(state), state["outlet_c"], bench.row["unserved_kwh"]) == pytest.approx((0, 20, 0), abs=1e-6)


def test_the_outlet_of_a_diffusion_buffer_recovers_at_rest():
    assert recovered_c(40.0, 70.0, 1.0, 0.25, 0.25) == pytest.approx(40 + 30 * (1 - np.exp(-2)))
    bench = tank(model="diffusion", loss_w_per_m2_k=0, tick_minutes=1)
    bench.run(conditions(1, 10, hot_water_kw=10.5), forced_kw=0)
    assert bench.fleet.tanks["outlet_c"][0] == pytest.approx(50)
    bench.run(conditions(1, 60), forced_kw=0)
    assert bench.fleet.tanks["outlet_c"][0] == pytest.approx(50 + 25 * (1 - np.exp(-2)))


def test_a_tank_of_a_few_litres_stays_below_its_highest_temperature():
    assert tank(volume_l=6, rated_kw=4.5).run(conditions(48, 5, hot_water_kw=0.05)).water_heater_c.max() <= 75


@pytest.mark.parametrize(("physics", "loss_w_per_k"), [("published", 7.2472), ("corrected", 14.5900)])
def test_the_flat_has_its_published_size(physics, loss_w_per_k):
    building = flat_building(physics)
    assert 1000 * building.zone_capacity_kwh_per_k == pytest.approx(2440.71, abs=0.01)
    assert 1000 / building.envelope_resistance_k_per_kw == pytest.approx(loss_w_per_k, abs=1e-4)


def test_the_cop_of_the_room_unit():
    cops = [air_to_air_cop(20.0, outdoor_c) for outdoor_c in (10.0, 0.0, -10.0, -18.0, 30.0)]
    assert cops == pytest.approx([3.5, 2.6071, 1.3672, 0.6681, 4.3929], abs=1e-4)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize(
    ("start", "outdoor_c", "people", "sun_kw", "window_m3", "power_kw", "euler_c"),
    [
        ("2021-01-04", 0, 3, 0, 0, 2, (20.17754, 20.15744)),
        ("2021-07-05", 30, 0, 0.5, 0, 2, (19.71957, 19.73124)),
        ("2021-01-04", 0, 0, 0, 10, 0, (18.74564, 19.94428)),
    ],
)
def test_one_step_of_the_room_is_the_published_euler_step_made_exact(
    physics, start, outdoor_c, people, sun_kw, window_m3, power_kw, euler_c
):
    building, air_m3_h = flat_building(physics), flat_air_m3_h(physics, 12.0 * window_m3)
    gain_kw = people * (0.0435 if physics == "published" else 0.075) + sun_kw
    bench = Bench(RoomUnits, RoomUnitSettings(), HeatingSettings(building=building, initial_c=20))
    bench.run(conditions(1, 5, start, outdoor_c=outdoor_c, gain_kw=gain_kw, air_m3_h=air_m3_h), forced_kw=power_kw)
    home = bench.heating.homes[0]
    # Euler holds the first slope for the whole step; the exact change is (1 - exp(-x)) / x of that.
    x = home["loss_kw_per_k"] / 12 / building.zone_capacity_kwh_per_k
    exact_k = (euler_c[PHYSICS.index(physics)] - 20) * -np.expm1(-x) / x
    assert home["zone_c"] - 20 == pytest.approx(exact_k, abs=1e-5)


def test_resistive_heaters_take_over_below_a_cop_of_one():
    for outdoor_c, full_kw in ((-13.8, 2.0), (-14.0, 3.0)):
        bench = Bench(RoomUnits, RoomUnitSettings(backup_kw=3))
        bench.run(conditions(1, 5, outdoor_c=outdoor_c))
        assert bench.row["cut_max_kw"] == full_kw


def test_only_a_room_unit_that_heats_replaces_the_floor():
    assert Bench(RoomUnits, RoomUnitSettings()).heating.homes["emitter_kw"][0] == 0
    assert Bench(RoomUnits, RoomUnitSettings(cooling_months=tuple(range(1, 13)))).heating.homes["emitter_kw"][0] > 0


def test_a_multi_utility_pump_gives_its_cold_plus_its_electricity_as_heat():
    idle = MultiUtilitySettings(chilling_kw=0, dryer_kw=0, store_loss_kw_per_k=0, loss_share_per_h=0)
    table = Bench(MultiUtilityPumps, idle).run(conditions(1, 60), forced_kw=2)
    cold_kwh, hot_kwh = table.cold_buffer_kwh[0] - 15, table.hot_buffer_kwh[0] - 22.5
    assert (hot_kwh, cold_kwh) == pytest.approx((2 * 0.45 * 333.15 / 63, hot_kwh - 2))


def test_a_multi_utility_pump_without_power_counts_what_it_fails_to_serve():
    changes = {"store_loss_kw_per_k": 0, "loss_share_per_h": 0, "drying_from_hour": 20, "drying_to_hour": 5.5}
    bench = Bench(MultiUtilityPumps, MultiUtilitySettings(**changes))
    bench.run(conditions(24, 60), forced_kw=0)
    assert bench.row["unserved_kwh"] == pytest.approx(4 * 5 - 15 + 7 * 9.5 - 22.5)


CASES = {
    "freezer": (Freezers, FreezerSettings(), "2021-01-04", 0),
    "multi-utility": (MultiUtilityPumps, MultiUtilitySettings(), "2021-01-04", 30),
    "heating": (RoomUnits, RoomUnitSettings(), "2021-01-04", 0),
    "cooling": (RoomUnits, RoomUnitSettings(cooling_c=20), "2021-07-05", 32),
    **{model: (WaterHeaters, WaterHeaterSettings(model=model), "2021-01-04", 0) for model in BUFFER_MODELS},
}


def case(name, step_minutes, hours=48, **changes):
    fleet_type, unit, start, outdoor_c = CASES[name]
    hour = np.arange(hours * 60 // step_minutes) * step_minutes // 60 % 24
    price = 0.2 + 0.1 * np.sin((hour - 10) * np.pi / 12)
    day = conditions(
        len(hour), step_minutes, start, outdoor_c=outdoor_c, price=price, hot_water_kw=3.0 * np.isin(hour, (7, 19))
    )
    return Bench(fleet_type, unit.model_copy(update=changes), HeatingSettings(building=flat_building("corrected"))), day


@pytest.mark.parametrize("name", CASES)
def test_energy_does_not_depend_on_the_step(name):
    net_kwh = []
    for step_minutes in (1, 5, 15, 60):
        bench, day = case(name, step_minutes, hours=24)
        used_kwh = bench.run(day).power_kw.sum() * step_minutes / 60
        if name in ("heating", "cooling"):
            kept_kwh = (bench.heating.homes["zone_c"][0] - 20) * 2.44071 * bench.fleet.units["sign"][0]
            used_kwh -= kept_kwh / bench.fleet.units["cop"][0]
        net_kwh.append(used_kwh)
    assert net_kwh == pytest.approx([net_kwh[0]] * 4, rel=0.02)


@pytest.mark.parametrize("name", CASES)
def test_a_schedule_from_the_offer_is_kept_saves_money_and_serves_as_well(name):
    bench, day = case(name, 15)
    alone = copy.deepcopy(bench)
    offer = bench.offer(day)
    assert offer.misfit_kwh(offer.default_kwh)[0] < 1e-6
    meters = Meters(np.zeros((1, day.period.steps)), day.import_price, day.export_price)
    planned_kw = 4 * schedule_alone(Problem(offer, np.zeros(1, np.int64), meters)).energy_kwh[0]
    planned, left = bench.run(day, planned_kw), alone.run(day)
    assert abs(planned.power_kw - planned_kw).sum() < 0.1 * planned_kw.sum()
    assert planned.power_kw @ day.import_price < 0.95 * left.power_kw @ day.import_price
    assert bench.row["unserved_kwh"] <= alone.row["unserved_kwh"] + 1e-9
    if name in ("heating", "cooling"):
        assert (planned.indoor_c.mean() - left.indoor_c.mean()) * bench.fleet.units["sign"][0] > -0.1


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.sampled_from(list(CASES)), st.sampled_from([5, 20, 60]), st.integers(0, 1000), st.floats(0, 1))
def test_no_schedule_costs_service_or_passes_a_limit(name, step_minutes, seed, share_on):
    bench, day = case(name, step_minutes, hours=24)
    table = bench.run(day, 10.0 * (np.random.default_rng(seed).random(day.period.steps) < share_on))
    assert bench.row["unserved_kwh"] < 1e-9
    limits = {"freezer_c": (-23.1, -16), "water_heater_c": (59, 75.1)}
    if name in ("heating", "cooling"):
        limits["indoor_c"] = (19.6, 21.4)
    for column in limits.keys() & set(table):
        assert table[column].between(*limits[column]).all()


@pytest.mark.parametrize("name", ["freezer", "mixed", "heating", "cooling"])
def test_a_price_rule_buys_cheaper_and_survives_pickling(name):
    def price_paid(bench, day):
        bench.run(day)
        power_kw = pickle.loads(pickle.dumps(bench)).run(day).power_kw
        assert power_kw.equals(bench.run(day).power_kw)
        return power_kw @ day.import_price / power_kw.sum()

    assert price_paid(*case(name, 30, rule=RuleSettings(name="P4"))) < price_paid(*case(name, 30))


@pytest.mark.parametrize(
    ("settings_type", "bad", "named"),
    [
        (FreezerSettings, {"min_c": -17}, "min_c"),
        (FreezerSettings, {"food_kg_per_day": 500}, "volume_l"),
        (WaterHeaterSettings, {"rule": {"above_k": 20}}, "max_c"),
        (WaterHeaterSettings, {"tap_c": 5}, "tap_c"),
        (MultiUtilitySettings, {"start_share": 0.8}, "stop_share"),
        (MultiUtilitySettings, {"evaporator_c": 5}, "store_c"),
        (MultiUtilitySettings, {"carnot_efficiency": 0.1}, "carnot_efficiency"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(settings_type, bad, named):
    with pytest.raises(ValidationError, match=named):
        settings_type(**bad)
