import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from grid_cases import grid_on, meshed_net, plain_runpp, weak_grid
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.grid.screening import ScreeningFlow
from commflex.grid.topology import Topology


@pytest.fixture(scope="module")
def meshed():
    return Topology(grid_on(meshed_net(), 4))


@pytest.fixture(scope="module")
def radial():
    return Topology(weak_grid())


def powers(grid, seed, phases=1, steps=1):
    p_kw, q_kvar = np.zeros((2, steps, len(grid.buses), phases))
    shape, random = (steps, len(grid.house_bus), phases), np.random.default_rng(seed)
    p_kw[:, grid.house_position] = random.uniform(-10, 25, shape) / phases
    q_kvar[:, grid.house_position] = random.uniform(-3, 5, shape) / phases
    return p_kw, q_kvar


@pytest.mark.parametrize("case", ["radial", "meshed"])
def test_every_solver_gives_what_plain_runpp_gives_on_the_grid_file(case, request):
    topology = request.getfixturevalue(case)
    grid = topology.grid
    p_kw, q_kvar = powers(grid, 1, steps=2)
    net = plain_runpp(pp.from_json_string(grid.to_json()), grid.buses, p_kw[1], q_kvar[1])
    worst = net.res_trafo.loc[net.res_trafo.loading_percent.idxmax()]
    kva = 1000 * max(np.hypot(worst.p_hv_mw, worst.q_hv_mvar), np.hypot(worst.p_lv_mw, worst.q_lv_mvar))
    for solver in (
        topology.screening,
        topology.authority,
        ScreeningFlow(grid.net, grid.buses, topology.supplied, False),
    ):
        flows = solver.solve(p_kw, q_kvar)
        assert flows.voltage_pu[1, :, 0] == pytest.approx(net.res_bus.vm_pu[grid.buses].to_numpy(), abs=1e-7)
        assert flows.loading_percent[1] == pytest.approx(
            [*net.res_line.loading_percent, *net.res_trafo.loading_percent], abs=1e-4
        )
        assert flows.loss_kw[1] / 1000 == pytest.approx([*net.res_line.pl_mw, *net.res_trafo.pl_mw], abs=1e-8)
        assert flows.transformer_kva[1] == pytest.approx(kva, abs=1e-4)


def test_33_bus_feeder_has_its_published_losses():
    # Baran and Wu (1989), doi:10.1109/61.25627; later studies report 202.67 kW. Scaled to 0.4 kV, at equal per unit.
    net = pandapower.networks.case33bw()
    net.bus["vn_kv"] = 0.4
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] *= (0.4 / 12.66) ** 2
    grid = grid_on(net, 32)
    p_kw, q_kvar = np.zeros((2, 1, 33, 1))
    p_kw[0, net.load.bus, 0], q_kvar[0, net.load.bus, 0] = 1000 * net.load.p_mw, 1000 * net.load.q_mvar
    assert Topology(grid).screening.solve(p_kw, q_kvar).loss_kw.sum() == pytest.approx(202.67, abs=0.01)


@pytest.mark.parametrize("case", ["radial", "meshed"])
def test_the_unbalanced_load_flow_agrees_with_pandapower(case, request):
    topology = Topology(request.getfixturevalue(case).grid, three_phase=True)
    p_kw, q_kvar = powers(topology.grid, 2, phases=3)
    ours, theirs = topology.screening.solve(p_kw, q_kvar), topology.authority.solve(p_kw, q_kvar)
    assert np.ptp(ours.voltage_pu, axis=2).max() > 0.005
    assert ours.voltage_pu == pytest.approx(theirs.voltage_pu, abs=2e-6)
    assert ours.loading_percent == pytest.approx(theirs.loading_percent, abs=0.01)
    assert ours.loss_kw == pytest.approx(theirs.loss_kw, abs=1e-3)


def test_equal_phases_give_the_balanced_result(radial):
    p_kw, q_kvar = powers(radial.grid, 3)
    thirds = [np.repeat(power / 3, 3, axis=2) for power in (p_kw, q_kvar)]
    unbalanced, balanced = (
        Topology(radial.grid, three_phase=True).screening.solve(*thirds),
        radial.screening.solve(p_kw, q_kvar),
    )
    assert unbalanced.voltage_pu == pytest.approx(np.repeat(balanced.voltage_pu, 3, axis=2), abs=1e-7)
    assert unbalanced.transformer_kva == pytest.approx(balanced.transformer_kva, abs=1e-4)


def test_a_step_without_solution_is_nan_and_leaves_the_others_alone(radial):
    p_kw, q_kvar = np.zeros((2, 4, len(radial.grid.buses), 1))
    p_kw[:, 4, 0] = [5000, 10, np.nan, 212]
    for solver in (radial.screening, radial.authority):
        flows = solver.solve(p_kw, q_kvar)
        assert np.isnan(flows.voltage_pu[[0, 2]]).all()
        assert np.isnan(flows.loading_percent[[0, 2]]).all()
        # The last step is close to the collapse, where only Newton-Raphson converges.
        near_collapse = plain_runpp(radial.net, radial.grid.buses, p_kw[3], q_kvar[3]).res_bus.vm_pu[4]
        assert flows.voltage_pu[3, 4, 0] == pytest.approx(near_collapse, abs=1e-6)
        assert near_collapse < 0.64 < 1 < flows.voltage_pu[1, 4, 0]


def test_a_ring_survives_one_line_out_but_not_two(meshed):
    grid = meshed.grid
    one, two = Topology(grid, (1,)), Topology(grid, (1, 3))
    assert not one.cut_off.any()
    assert two.cut_off.tolist() == [True, True, False, False]
    p_kw, q_kvar = (power * two.supplied[:, None] for power in powers(grid, 4))
    ours, theirs = two.screening.solve(p_kw, q_kvar), two.authority.solve(p_kw, q_kvar)
    assert np.isnan(ours.voltage_pu[0, :, 0]).tolist() == (~two.supplied).tolist()
    assert ours.voltage_pu == pytest.approx(theirs.voltage_pu, abs=1e-7, nan_ok=True)
    assert ours.loading_percent == pytest.approx(theirs.loading_percent, abs=1e-4)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(seed=st.integers(0, 10_000))
def test_a_zone_model_predicts_the_load_flow_and_its_change(meshed, seed):
    model = meshed.sensitivities.zone(0)
    p_kw, q_kvar = (np.repeat(power, 2, axis=0) for power in powers(meshed.grid, seed))
    p_kw[:, meshed.grid.bus_zone == 1] = q_kvar[:, meshed.grid.bus_zone == 1] = 0
    p_kw[1, model.point_positions[0]] += 1
    q_kvar[1, model.point_positions[0]] += 2
    flows = meshed.screening.solve(p_kw, q_kvar)
    state = model.phasors((p_kw + 1j * q_kvar)[:1, model.point_positions, 0].T)[:, 0]
    voltage_pu, buses = flows.voltage_pu[:, model.buses, 0], len(model.buses)
    assert np.abs(state[:buses]) == pytest.approx(voltage_pu[0], abs=2e-5)
    assert np.abs(state[buses:-1]) == pytest.approx(flows.loading_percent[0, model.branches[:-1]], abs=0.05)
    slope = model.slopes(np.arange(buses), state)[:, 0]
    assert slope.real + 2 * slope.imag == pytest.approx(voltage_pu[1] - voltage_pu[0], rel=0.06)
