import numpy as np
import pytest
from grid_cases import HOURS, WEAK, base_loads, board_of, network_of, plain_runpp
from scipy.optimize import linprog

from commflex.agents.operation.grid_check import GridCheck, GridCheckSettings
from commflex.grid.build import build_grid
from commflex.grid.settings import GridSettings


def check_of(grid=None, tan_phi=0.0, **settings):
    board = board_of(*base_loads(1.0))
    board["tan_phi"] = tan_phi
    network = network_of(board, grid, **settings)
    return GridCheck(network, 0, HOURS, GridCheckSettings()), network.grid


@pytest.fixture(scope="module")
def with_bulk_load():
    return build_grid(GridSettings(**WEAK, transformer_kva=400, bulk_loads=[{"peak_kw": 60}]), 10)


def most_power_kw(limits, sign, slot, rated_kw):
    """Return the plan of a planner who takes, or gives, all that the limits allow."""
    rows = [sign * limit.weights for limit in limits]
    bounds = [limit.upper_kwh[slot] if sign > 0 else -limit.lower_kwh[slot] for limit in limits]
    box = sorted([0, sign * rated_kw])
    return linprog(np.full(10, -sign), A_ub=rows or None, b_ub=bounds or None, bounds=box).x


def test_a_plan_that_holds_gets_no_limit():
    assert check_of()[0](np.full((10, 24), 5.0)) == []


@pytest.mark.parametrize(("sign", "rated_kw"), [(1, 20), (-1, 20), (1, 150), (1, 5000)])
def test_a_greedy_planner_ends_just_inside_the_limits_within_a_few_rounds(sign, rated_kw, with_bulk_load):
    check, grid = check_of(with_bulk_load, tan_phi=0.2)
    limits, plan = [], np.zeros((10, 24))
    for _ in range(8):
        plan[:, 18] = most_power_kw(limits, sign, 18, rated_kw)
        new = check(plan)
        limits += new
        if not new:
            break
    p_kw, q_kvar = (power[0] for power in grid.bulk.power(np.array([18.0]), np.arange(len(grid.buses))))
    p_kw[:10], q_kvar[:10] = plan[:, 18], 0.2 * np.maximum(plan[:, 18], 0)
    net = plain_runpp(grid.net, grid.buses, p_kw, q_kvar)
    voltage_pu, loading = net.res_bus.vm_pu, max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent[0])
    slack = min((voltage_pu.min() - 0.955) / 0.002, (1.045 - voltage_pu.max()) / 0.002, (95 - loading) / 2)
    assert not new
    assert -0.02 < slack < 1


def test_one_limit_for_each_feeder_covers_every_slot():
    check, _ = check_of()
    plan = np.zeros((10, 24))
    plan[:, 3] = 20
    limits = check(plan)
    assert sorted(limit.name for limit in limits) == [
        "grid: low voltage at bus 4 (connection 1.1.5)",
        "grid: low voltage at bus 9 (connection 1.2.5)",
    ]
    for limit in limits:
        assert limit.weights.max() == 1
        assert (limit.weights @ plan > limit.upper_kwh).tolist() == (np.arange(24) == 3).tolist()
        assert (limit.weights @ np.roll(plan, 5, axis=1) > limit.upper_kwh)[8]
    assert check(plan) == []


def test_the_operators_power_limit_comes_back_once_it_is_broken():
    check, _ = check_of(power_limits=[{"start": "2021-02-08T17:00", "end": "2021-02-08T19:00", "import_kw": 15}])
    assert check(np.ones((10, 24))) == []
    (limit,) = check(np.full((10, 24), 2.0))
    assert np.flatnonzero(limit.upper_kwh == 15).tolist() == [17, 18]
    assert check(np.full((10, 24), 2.0)) == []
