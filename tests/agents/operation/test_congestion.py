import numpy as np
import pytest
from grid_cases import base_loads, board_of, network_of, plain_runpp, solved, weak_grid
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.devices.board import BASE, BATTERY, CHP, EV, HEAT_PUMP, PV
from commflex.agents.operation.congestion import Congestion, CongestionSettings

ALL_DAY = {"start": "2021-02-08T00:00", "end": "2021-02-09T00:00"}


def car(house, power_kw=22.0, **fields):
    return house, EV, power_kw, {"min_kw": 0, "cut_min_kw": 0} | fields


def roof(house, power_kw, **fields):
    return house, PV, -power_kw, {"cut_max_kw": 0} | fields


def relieved(board, network=None, seed=0, **relief):
    network = network or network_of(board)
    before_kw = board["power_kw"].copy()
    assert solved(network, board)
    events = Congestion(CongestionSettings(**relief), seed).relieve(0, board, network)
    return board["power_kw"] - before_kw, events, network


@pytest.fixture(scope="module")
def shared():
    """One network for many boards of the same layout, since its solvers take a moment to build."""
    return network_of(board_of(*[car(house) for house in range(10) for _ in range(2)]))


def test_the_nearest_offer_moves_no_more_than_is_needed():
    board = board_of(*[car(house, 20.0) for house in range(10)])
    board["power_kw"][5:] = 10
    change_kw, (event,), network = relieved(board)
    assert np.flatnonzero(change_kw).tolist() == event.devices.tolist() == [4]
    net = plain_runpp(network.grid.net, network.grid.buses, network.p_kw[0], network.q_kvar[0])
    assert 0.95 <= net.res_bus.vm_pu.min() < 0.9515
    assert (event.cause, event.stage, event.unit) == ("low_voltage", "offers", "pu")
    assert event.seen < 0.95 <= event.left
    assert "house-4" in event.place
    assert board["borrowed_kwh"] == pytest.approx(change_kw)


def test_random_responders_also_succeed_but_move_more():
    def moved_kw(**relief):
        change_kw, _, network = relieved(board_of(*[car(house) for house in range(5)]), **relief)
        assert network.voltage_pu[0].min() >= 0.95
        return -change_kw.sum()

    assert np.mean([moved_kw(responders="random", seed=seed) for seed in range(4)]) > 1.3 * moved_kw()


def test_the_fuller_store_is_shed_first_and_an_on_off_pump_stops_whole():
    pumps = [(4, HEAT_PUMP, 3.0, {"min_kw": 0, "least_kw": 3, "fill": fill}) for fill in (0.2, 0.9)]
    change_kw, _, _ = relieved(board_of((4, BASE, 54.5, {}), *pumps))
    assert change_kw.tolist() == [0, 0, -3]


def test_the_generator_with_the_emptier_heat_store_starts():
    engines = [(4, CHP, 0.0, {"min_kw": -5, "least_kw": 4, "fill": fill}) for fill in (0.9, 0.2)]
    change_kw, _, _ = relieved(board_of((4, BASE, 60.5, {}), *engines))
    assert change_kw.tolist() == [0, 0, -4]


def test_a_battery_absorbs_before_pv_is_curtailed_pro_rata():
    board = board_of(roof(3, 12.0), roof(4, 24.0), roof(9, 5.0), (4, BATTERY, 0.0, {"max_kw": 4}))
    change_kw, events, network = relieved(board)
    assert [event.stage for event in events] == ["offers", "curtailment"]
    assert change_kw[2:].tolist() == [0, 4]
    assert change_kw[1] == pytest.approx(2 * change_kw[0])
    assert 1.049 < network.voltage_pu[0].max() <= 1.05
    assert board["borrowed_kwh"].tolist() == [0, 0, 0, 4]


def test_service_is_only_cut_on_request_and_what_is_left_is_reported():
    needy = [car(house, min_kw=22) for house in range(5)]
    change_kw, (event,), _ = relieved(board_of(*needy))
    assert not change_kw.any()
    assert (event.stage, event.left) == ("grid_operator", event.seen)
    change_kw, _, network = relieved(board_of(*needy), curtail_loads=True, fair_circle=0)
    assert change_kw == pytest.approx(np.full(5, change_kw[0]))
    assert network.voltage_pu[0].min() >= 0.95


def test_without_links_only_devices_that_see_the_violation_back_off():
    cars = [car(house, linked=False) for house in range(5)]
    change_kw, events, network = relieved(board_of(*cars))
    assert {event.stage for event in events} == {"protection"}
    assert change_kw[0] == 0 > change_kw[4]
    assert network.voltage_pu[0].min() >= 0.95
    assert not relieved(board_of(*cars), protection=False)[0].any()


def test_what_was_held_back_is_caught_up_as_soon_as_the_grid_has_room():
    board = board_of((4, BASE, 55.0, {}), car(4, 20.0, max_kw=20))
    network, congestion = network_of(board), Congestion(CongestionSettings(), 0)
    taken_kw = []
    for step, (base_kw, planned_kw) in enumerate([(55, 20), (50, 0), (0, 0), (0, 0)]):
        board["power_kw"] = base_kw, planned_kw
        answer = congestion.relieve if solved(network, board, step) else congestion.catch_up
        answer(step, board, network)
        taken_kw.append(board["power_kw"][1])
    assert network.voltage_pu[:4].min() >= 0.95
    assert 0 < taken_kw[0] < taken_kw[1] < 10
    assert sum(taken_kw[:3]) == pytest.approx(20)
    assert taken_kw[3] == 0
    assert board["borrowed_kwh"] == pytest.approx([0, 0])


def test_an_island_is_left_alone():
    board = board_of(roof(3, 20.0), roof(4, 20.0))
    network = network_of(board)
    network.islanded = np.arange(10) == 4
    change_kw, _, _ = relieved(board, network)
    assert change_kw[0] > 0 == change_kw[1]


def test_an_overloaded_cable_is_relieved_from_behind_it():
    board = board_of(car(0, 110.0), car(1, 5.0))
    change_kw, (event,), network = relieved(board)
    assert change_kw[1] == 0
    assert (event.cause, event.place) == ("overload", "line 0 (service 1.1.1)")
    assert 99 < network.loading_percent[0].max() <= 100


def test_a_power_limit_is_held_in_its_zone_alone():
    board = board_of(*[car(house, 4.0) for house in range(23)])
    network = network_of(board, weak_grid(23), power_limits=[{"zone": 1, "import_kw": 25, **ALL_DAY}])
    _, (event,), _ = relieved(board, network)
    assert network.zone_kw[0] == pytest.approx([40, 25, 12], abs=0.01)
    assert (event.cause, event.place, event.seen) == ("power_limit", "transformer 2", 40)


def test_a_collapse_is_brought_back_if_its_cause_can_move():
    board = board_of(*base_loads(1.0), car(4, 5000.0))
    _, events, network = relieved(board)
    assert events[0].cause == "no_solution"
    assert network.voltage_pu[0].min() >= 0.95
    assert board["power_kw"][-1] > 30


def test_a_charger_on_the_sagging_phase_is_the_one_to_move():
    board = board_of((4, BASE, 8.0, {"phase": 0}), car(4, 4.0, phase=0), car(4, 1.0, phase=1))
    change_kw, _, network = relieved(board, network_of(board, three_phase=True))
    assert change_kw[1] < 0 == change_kw[2]
    assert 0.95 <= network.voltage_pu[0].min() < 0.955


@settings(derandomize=True, deadline=None, max_examples=40)
@given(seed=st.integers(0, 10_000), sign=st.sampled_from([1, -1]))
def test_moves_stay_within_every_offer_and_clear_what_can_be_cleared(shared, seed, sign):
    random = np.random.default_rng(seed)
    board = board_of(*[car(house) for house in range(10) for _ in range(2)])
    rated_kw = random.uniform(10, 25, 20)
    board["power_kw"], board["least_kw"] = sign * rated_kw, rated_kw * random.choice([0, 0.3, 1], 20)
    board["min_kw"], board["max_kw"] = np.minimum(board["power_kw"], 0), np.maximum(board["power_kw"], 0)
    board["fill"] = random.random(20)
    relieved(board, shared)
    size_kw = sign * board["power_kw"]
    assert ((size_kw == 0) | ((size_kw >= board["least_kw"] - 1e-6) & (size_kw <= rated_kw))).all()
    assert not solved(shared, board)
