"""The whole loop, checked from outside."""

from dataclasses import replace

import mesa
import numpy as np
import pandapower
import pandas as pd
import pytest
from communities import assert_equal_service, column, days_of, scenario_of, total

from commflex.agents.devices.board import COLUMNS
from commflex.agents.operation.network import Network
from commflex.agents.plant import imbalance_kwh
from commflex.community import Community, compare, load_scenario
from commflex.community.houses import FLEETS
from commflex.community.run_inputs import read_inputs
from commflex.community.running import simulate
from commflex.community.strategies import BUILT_IN

EVERY_DEVICE = (
    {"heat_pump": {}, "gas_boiler": {}, "cooling": {}, "ev": {"discharge_kw": 5}, "heating": {"tank": {"pcm": {}}}},
    {"chp": {}, "gas_boiler": {}, "pv": {}, "battery": {}, "flywheel": {"mode": "balance"}},
    {"electric_boiler": {}, "wind": {}, "freezer": {"rule": {"name": "P4"}}, "shiftable": {}},
    {"room_unit": {}, "water_heater": {"rule": {"name": "V10"}}, "multi_utility": {}, "pv": {}, "battery": {}},
)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    return compare(
        load_scenario("village", {"days": 2, "start": "2021-01-12"}), out=tmp_path_factory.mktemp("v") / "out"
    )


def test_aggregation_saves_money_and_keeps_the_voltage_at_equal_service(village):
    plain, alone, together = (village.figures.loc[name] for name in village.strategies)
    assert together.net_cost < plain.net_cost
    assert alone.violation_minutes > 0
    assert together.violation_minutes <= alone.violation_minutes / 10
    assert together.plan_gap <= 0.01
    assert_equal_service(plain, together)


@pytest.mark.parametrize("strategy", ["individual", "aggregated"])
def test_plain_pandapower_gives_the_recorded_voltages_and_losses(village, strategy):
    net, buses, houses = (
        pandapower.from_json(str(village.folder / "grid.json")),
        village.buses(strategy),
        village.houses(strategy),
    )
    branches = village.branches(strategy)
    for time in buses.time[[buses.voltage_pu.idxmin(), buses.voltage_pu.idxmax(), len(buses) // 3]]:
        now = buses[buses.time == time]
        net.load = net.load.iloc[:0]
        pandapower.create_loads(net, now.bus, p_mw=now.p_kw / 1000, q_mvar=now.q_kvar / 1000)
        pandapower.runpp(net, numba=False)
        assert net.res_bus.vm_pu[now.bus].to_numpy() == pytest.approx(now.voltage_pu.to_numpy(), abs=1e-5)
        loss_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
        assert branches.loss_kw[branches.time == time].sum() == pytest.approx(loss_kw, rel=1e-4)
        drawn_kw = houses[houses.time == time].groupby("bus").net_kw.sum()
        assert now.set_index("bus").p_kw[drawn_kw.index].to_numpy() == pytest.approx(drawn_kw.to_numpy())


def test_all_strategies_face_the_same_people(village):
    shared = ["time", "house", "base_kw", "setpoint_c", "occupied"]
    for strategy in ("individual", "aggregated"):
        pd.testing.assert_frame_equal(village.houses(strategy)[shared], village.houses("uncontrolled")[shared])


def test_the_stored_scenario_repeats_the_run_and_another_seed_does_not(village):
    stored = village.folder / "scenario.toml"
    pd.testing.assert_frame_equal(
        compare(stored, ["aggregated"]).houses("aggregated"), village.houses("aggregated"), check_exact=True
    )
    other = compare(load_scenario(stored, {"seed": 1}), ["uncontrolled"]).houses("uncontrolled")
    assert not np.allclose(other.base_kw, village.houses("uncontrolled").base_kw)


@pytest.mark.parametrize(
    ("strategy", "minutes"), [*((name, 15) for name in BUILT_IN), ("aggregated", 2), ("aggregated", 60)]
)
def test_every_device_conserves_energy_under_every_strategy(strategy, minutes):
    scenario = scenario_of(*EVERY_DEVICE, start="2021-03-28", step_minutes=minutes, grid__kind="auto")
    start = Community(mesa.Model(), scenario, seed=0).state.plant
    community, days = days_of(scenario, strategy)
    plant = community.state.plant
    assert set(plant.kinds) == {fleet.kind for fleet in FLEETS}
    for before, after in ((start.board, plant.board), (start.heating.homes, plant.heating.homes)):
        assert (np.abs(imbalance_kwh(after) - imbalance_kwh(before)) <= 1e-6 * after["in_kwh"] + 1e-9).all()
    assert abs(total(days, "energy_balance_error_kwh")) <= 1e-6 * total(days, "throughput_kwh")
    assert len(column(days, "base_kw")) == 23 * 60 // minutes
    assert days[0].grid.p_kw.sum(axis=(1, 2)) == pytest.approx(sum(column(days, name) for name in COLUMNS).sum(axis=1))


def test_heat_and_service_hardly_depend_on_the_step():
    runs = [
        simulate(
            read_inputs(load_scenario("eight-houses", {"days": 3, "step_minutes": m, "grid.kind": "none"})),
            "aggregated",
        )[0]
        for m in (1, 5, 15, 60)
    ]
    used_kwh = [run["heat_pump_kwh"] - run["stored_change_kwh"] for run in runs]
    assert used_kwh == pytest.approx([used_kwh[1]] * 4, rel=0.03)
    assert max(run["unserved_kwh"] + run["discomfort_kelvin_hours"] for run in runs) < 3


@pytest.mark.parametrize("strategy", BUILT_IN)
def test_no_strategy_sees_prices_beyond_its_day_or_weather_beyond_its_horizon(strategy):
    inputs = read_inputs(load_scenario("village", {"days": 2, "house_count": 8, "step_minutes": 15}))
    spot, weather, start = inputs.spot_per_kwh.copy(), inputs.weather.copy(), inputs.period.start
    spot[spot.index >= start + pd.Timedelta(hours=24)] *= -3
    weather.loc[weather.index >= start + pd.Timedelta(hours=36), "temperature_c"] += 10
    changed = replace(inputs, spot_per_kwh=spot, weather=weather)
    (_, first), (_, second) = days_of(inputs, strategy), days_of(changed, strategy)
    assert all(np.array_equal(first[0].houses[name], second[0].houses[name]) for name in first[0].houses)
    assert not np.array_equal(first[1].houses["heat_pump_kw"], second[1].houses["heat_pump_kw"])


def test_a_cold_house_recovers_and_leaves_the_others_plans_alone():
    def run(initial_c):
        houses = (
            {"heat_pump": {}, "heating": {"initial_c": initial_c}, "residents": {"setback_c": 20}},
            {"heat_pump": {}},
        )
        return days_of(scenario_of(*houses, days=2, start="2021-03-01", operation__compensation=False), "aggregated")[1]

    cold, usual = run(14), run(20)
    assert column(cold, "indoor_c")[-1, 0] > 19.5
    assert column(cold, "heat_pump_kw")[:, 1] == pytest.approx(column(usual, "heat_pump_kw")[:, 1])


def test_a_transformer_too_small_for_the_base_load_gives_a_plan_and_a_warning():
    scenario = scenario_of({"heat_pump": {}, "count": 12}, grid__kind="auto", grid__transformer_kva=8, step_minutes=30)
    figures, warnings = simulate(read_inputs(scenario), "aggregated")
    assert figures["overload_minutes"] > 0
    assert any("cannot keep the limit" in warning for warning in warnings)


def test_a_load_flow_that_pandapower_contradicts_repeats_the_day_with_pandapower(monkeypatch):
    scenario = scenario_of({"heat_pump": {}, "ev": {}}, grid__kind="auto", step_minutes=60)
    _, usual = days_of(scenario, "aggregated")
    monkeypatch.setattr(Network, "confirm", lambda network: "they differ")
    _, repeated = days_of(scenario, "aggregated")
    assert "they differ" in repeated[0].warnings
    assert repeated[0].grid.voltage_pu == pytest.approx(usual[0].grid.voltage_pu, abs=1e-6)
    assert total(repeated, "throughput_kwh") == pytest.approx(total(usual, "throughput_kwh"))


def planned_kw(**changes):
    houses = {
        "heat_pump": {"min_share": 0},
        "ev": {"initial_soc": 0.5},
        "pv": {"peak_kw": 8},
        "battery": {},
        "count": 4,
    }
    _, days = days_of(scenario_of(houses, start="2021-04-12", step_minutes=15, **changes), "aggregated")
    return column(days, "planned_kw").sum(axis=1), days[0]


@pytest.mark.parametrize(
    ("changes", "measure"),
    [
        ({"planning__objective__self_consumption_per_kwh": 1}, lambda kw, day: np.maximum(-kw, 0).sum()),
        ({"planning__objective__self_sufficiency_per_kwh": 1}, lambda kw, day: np.maximum(kw, 0).sum()),
        ({"planning__objective__co2_per_kg": 5}, lambda kw, day: np.maximum(kw, 0) @ day.co2_kg_per_kwh),
        ({"planning__objective__flatness_per_kw2_h": 1, "planning__objective__cost": 0}, lambda kw, day: kw.std()),
        ({"planning__objective__peak_per_kw": 5}, lambda kw, day: kw.max()),
        ({"tariff__capacity_price_per_kw_month": 5}, lambda kw, day: kw.max()),
        ({"houses__*__ev__offered_share": 0}, lambda kw, day: -kw[:4].sum() + 200),
    ],
)
def test_each_objective_improves_its_own_measure(changes, measure):
    assert measure(*planned_kw(**changes)) < 0.95 * measure(*planned_kw())


@pytest.mark.parametrize("houses_per_transformer", [4, 2])
def test_the_portfolio_limit_holds_in_the_plan_over_all_aggregators(houses_per_transformer):
    grid = {"grid__kind": "auto", "grid__houses_per_transformer": houses_per_transformer}
    assert planned_kw(**grid)[0].max() > 40
    assert planned_kw(planning__portfolio_limit_kw=30, **grid)[0].max() <= 30.01


def test_measured_series_stand_in_for_generated_ones(tmp_path):
    times = pd.date_range("2021-02-01", "2021-02-10", freq="h", tz="UTC")
    pd.DataFrame({"time": times, "load_kw": 0.7, "heat_kw": 2.0, "pv_kw": 1.5 * (times.hour == 12)}).to_csv(
        tmp_path / "m.csv", index=False
    )
    series = {
        name: {"file": str(tmp_path / "m.csv"), "column": f"{head}_kw"}
        for name, head in (("base_load", "load"), ("heat", "heat"), ("pv", "pv"))
    }
    _, days = days_of(scenario_of({"heat_pump": {}, "pv": {}, "measured": series}), "individual")
    assert column(days, "base_kw") == pytest.approx(np.full((288, 1), 0.7))
    assert column(days, "pv_kw").sum() / 12 == pytest.approx(-1.5)
    assert total(days, "heat_kwh") == pytest.approx(48, abs=0.1)
