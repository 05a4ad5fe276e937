import numpy as np
import pytest
from offer_cases import odd_problem, optimum, village

from commflex.flexoffers.answers import schedule_alone


@pytest.mark.parametrize(("convex", "offers"), [(True, 1), (True, 4), (False, 1)])
def test_a_house_finds_its_least_bill(convex, offers):
    for seed in range(25):
        problem = odd_problem(seed, convex, houses=1, offers=offers, limits=0)
        plan, least = schedule_alone(problem), optimum(problem)
        assert (plan.cost, plan.bound) == pytest.approx((least, least), abs=2e-5)
        assert problem.offers.reachable()[0].misfit_kwh(plan.energy_kwh).max() < 1e-8


def test_the_bound_of_a_house_with_several_awkward_offers_is_true():
    for seed in range(20):
        problem = odd_problem(seed, convex=False, houses=1, offers=3, limits=0)
        plan = schedule_alone(problem)
        assert plan.bound - 1e-5 <= optimum(problem) <= plan.cost + 1e-5


def test_mixed_houses_reach_the_optimum_over_a_day_and_a_half():
    problem = village(3, houses=4)
    assert np.bincount(problem.house).max() >= 3
    assert schedule_alone(problem).cost == pytest.approx(optimum(problem, whole=False), abs=1e-4)
