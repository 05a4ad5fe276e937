import copy
import pickle

import numpy as np
import pandapower as pp
import pytest
from grid_cases import (
    HOURS,
    WEAK,
    base_loads,
    board_of,
    grid_on,
    meshed_net,
    network_of,
    plain_runpp,
    solved,
    weak_grid,
)

from commflex.agents.devices.board import BASE, EV
from commflex.grid.build import build_grid
from commflex.grid.settings import GridSettings

MORNING = {"start": "2021-02-08T10:00", "end": "2021-02-08T12:00"}
MODES = [
    ("auto", False),
    ("pandapower", False),
    pytest.param("auto", True, marks=pytest.mark.slow),
    pytest.param("pandapower", True, marks=pytest.mark.slow),
]


def test_devices_and_bulk_loads_add_up_at_their_buses_and_see_pandapowers_voltage():
    grid = build_grid(GridSettings(**WEAK, bulk_loads=[{"peak_kw": 40, "power_factor": 0.8}]), 10)
    board = board_of(*base_loads(1.0), (4, EV, 10.0, {"tan_phi": 0.2, "extra_kvar": 0.5}))
    network = network_of(board, grid)
    network.load(18, board)
    assert not solved(network, board, 18)
    assert network.p_kw[18, [0, 4, -1], 0] == pytest.approx([1, 11, 40])
    assert network.q_kvar[18, [0, 4, -1], 0] == pytest.approx([0, 2.5, 30])
    net = plain_runpp(grid.net, grid.buses, network.p_kw[18], network.q_kvar[18])
    assert board["voltage_pu"] == pytest.approx(net.res_bus.vm_pu[grid.house_bus[board["house"]]].to_numpy(), abs=1e-7)
    assert network.confirm() is None
    assert network.events() == network.warnings() == []


@pytest.mark.parametrize(
    ("house", "power_kw", "cause", "place"),
    [(4, 70, "low_voltage", "house-4"), (4, -40, "high_voltage", "house-4"), (0, 105, "overload", "service 1.1.1")],
)
def test_each_kind_of_violation_is_found_and_named(house, power_kw, cause, place):
    board = board_of((house, BASE, power_kw, {}))
    network = network_of(board)
    assert solved(network, board, 3)
    assert [(event.step, event.cause, place in event.place) for event in network.events()] == [(3, cause, True)]


@pytest.mark.parametrize(("solver", "three_phase"), MODES)
def test_five_megawatts_on_one_bus_are_a_violation_with_a_name(solver, three_phase):
    board = board_of(*base_loads(1.0), (7, BASE, 5000.0, {}))
    network = network_of(board, solver=solver, three_phase=three_phase)
    assert solved(network, board)
    assert np.isnan(network.voltage_pu[0]).all()
    assert [(event.cause, "house-7" in event.place) for event in network.events()] == [("no_solution", True)]
    assert "5001 kW on bus 7 (connection 1.2.3) of house-7" in network.warnings()[0]
    assert network.confirm() is None


@pytest.mark.parametrize(("solver", "three_phase"), MODES)
def test_houses_behind_an_open_line_are_cut_off_by_name(solver, three_phase):
    board = board_of(*base_loads(1.0))
    network = network_of(board, solver=solver, three_phase=three_phase, outages=[{"line": "main 1.1.4", **MORNING}])
    assert [solved(network, board, step) for step in (9, 10, 11, 12)] == [False, True, True, False]
    assert np.flatnonzero(network.cut_off(10)).tolist() == [3, 4]
    assert network.p_kw[10].sum() == pytest.approx(8)
    assert np.isnan(network.voltage_pu[10, :10, 0]).tolist() == network.cut_off(10).tolist()
    assert [(event.step, event.place) for event in network.events()] == [(10, "house-3"), (10, "house-4")]
    assert "120 minutes from 2021-02-08T09:00:00Z" in network.warnings()[0]
    assert network.confirm() is None


def test_a_house_that_the_grid_file_leaves_without_supply_is_reported():
    board = board_of(*base_loads(1.0, 2))
    network = network_of(board, grid_on(meshed_net(), 2, [30, 3]))
    assert solved(network, board)
    assert network.warnings()[0].endswith("house-0.")


def test_a_single_phase_house_loads_its_own_phase_and_lifts_the_others():
    board = board_of((4, EV, 7.0, {}))
    network = network_of(board, single_phase=True, three_phase=True)
    solved(network, board)
    voltage_pu = network.voltage_pu[0, 4]
    assert network.p_kw[0, 4].tolist() == [0, 7, 0]
    assert board["voltage_pu"][0] == voltage_pu[1] < 1.02 < voltage_pu[[0, 2]].min()


def test_pandapower_takes_over_when_the_solvers_differ(monkeypatch):
    board = board_of(*base_loads(2.0))
    network = network_of(board)
    solved(network, board)
    network.voltage_pu[0, 3] += 2e-5
    assert "differed by 2.0e-05 pu" in network.confirm()
    network.voltage_pu[0] = np.nan
    assert "only one" in network.confirm()
    network.use_pandapower()
    monkeypatch.setattr(network.intact.screening, "solve", None)
    solved(network, board)
    net = plain_runpp(network.grid.net, network.grid.buses, network.p_kw[0], network.q_kvar[0])
    assert network.voltage_pu[0, :, 0] == pytest.approx(net.res_bus.vm_pu[network.grid.buses].to_numpy(), abs=1e-7)


def test_pandapower_serves_a_grid_that_the_fast_solver_cannot():
    net = meshed_net()
    pp.create_shunt(net, 12, q_mvar=-0.02)
    grid, board = grid_on(net, 4), board_of(*base_loads(2.0, 4))
    network = network_of(board, grid)
    solved(network, board)
    expected = plain_runpp(net, grid.buses, network.p_kw[0], network.q_kvar[0]).res_bus.vm_pu[grid.buses]
    assert network.voltage_pu[0, :, 0] == pytest.approx(expected.to_numpy(), abs=1e-7)
    assert "'shunt'" in network.warnings()[0]


def test_a_power_limit_holds_for_its_zone_and_hours():
    board = board_of(*base_loads(2.0, 23))
    limits = [{"zone": 1, "import_kw": 19, **MORNING}, {"import_kw": 20, **MORNING}]
    network = network_of(board, weak_grid(23), power_limits=limits)
    assert [solved(network, board, step) for step in (9, 10)] == [False, True]
    assert network.over_power_limit(10).tolist() == [False, True, False]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda network: pickle.loads(pickle.dumps(network))])
def test_a_copy_goes_on_alone_with_the_same_results(duplicate):
    board = board_of(*base_loads(2.0))
    network = network_of(board)
    solved(network, board)
    twin = duplicate(network)
    solved(twin, board, 1)
    assert np.isnan(network.voltage_pu[1]).all()
    assert np.array_equal(twin.voltage_pu[1], network.voltage_pu[0])
    yesterday = network.p_kw
    network.begin(HOURS)
    assert yesterday.sum() == 20
    assert not network.p_kw.any()
