import numpy as np
import pytest
from offer_cases import odd_problem

from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.errors import OfferError
from commflex.flexoffers.problem import Meters, Problem
from commflex.flexoffers.steering import steer_profiles


def two_cars():
    cars = OfferBatch.of(0, 3, default_kwh=[[3, 0, 0, 0]] * 2, floor_kwh=[-np.inf] * 3 + [3], ceiling_kwh=3)
    price = np.array([0.4, 0.3, 0.1, 0.2])
    return Problem(cars, np.arange(2), Meters(np.array([[5.0, 1, 0, 2], [0, 0, 0, 0]]), price, price))


def test_steering_fills_the_valleys_to_one_level():
    plan = steer_profiles(two_cars())
    assert plan.net_kwh.sum(axis=0) == pytest.approx([5, 3, 3, 3], abs=0.1)
    assert plan.gap is None


def test_steering_follows_a_target_or_a_heavy_price_term():
    target = np.array([5.0, 5, 1, 3])
    assert steer_profiles(two_cars(), target_kwh=target).net_kwh.sum(axis=0) == pytest.approx(target, abs=0.1)
    assert steer_profiles(two_cars(), price_weight=1e4).energy_kwh.sum(axis=0) == pytest.approx([0, 0, 6, 0])
    with pytest.raises(OfferError, match="price weight"):
        steer_profiles(two_cars(), price_weight=-1)


@pytest.mark.parametrize("seed", range(10))
def test_steered_schedules_fit_and_are_no_less_flat_than_the_defaults(seed):
    problem = odd_problem(seed, convex=False)
    offers, plan = problem.offers.reachable()[0], steer_profiles(problem)
    assert offers.misfit_kwh(plan.energy_kwh).max() < 1e-8
    before = problem.net_kwh(offers.fitted(offers.default_kwh))
    assert np.square(plan.net_kwh.sum(axis=0)).sum() <= np.square(before.sum(axis=0)).sum() + 1e-6
