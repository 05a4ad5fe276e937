from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from commflex.agents.operation.dispatch import (
    capped_inverse_distance_kw,
    choose_steps,
    inverse_distance_kw,
    transport_cost_m,
    transport_kw,
)

OFFERS = np.array([370.0, 540.0])
DISTANCES = np.array([[5.0, 100.0], [20.0, 80.0]])
seeded = settings(derandomize=True, deadline=None, max_examples=100)


def random_case(seed):
    random = np.random.default_rng(seed)
    demands, offers = random.integers(1, 6, 2)
    distance_m = 25.0 * random.integers(0, 8, (demands, offers))
    return random.uniform(0, 3, demands), random.uniform(0, 3, offers), distance_m


@pytest.mark.parametrize(
    ("demand", "distances", "flows"),
    [(600.0, [50.0, 100.0], [346.875, 253.125]), (450.0, [150.0, 0.0], [2.05, 447.95])],
)
def test_one_demand_is_shared_by_offer_over_distance(demand, distances, flows):
    found = capped_inverse_distance_kw(np.array([demand]), OFFERS, np.array([distances]))
    assert found[0] == pytest.approx(flows, abs=0.01)


def test_the_published_rule_overloads_a_device_and_the_capped_one_does_not():
    demand = np.array([500.0, 400.0])
    assert inverse_distance_kw(demand, OFFERS, DISTANCES).sum(axis=0) == pytest.approx([759.06, 140.94], abs=0.01)
    capped = capped_inverse_distance_kw(demand, OFFERS, DISTANCES)
    assert capped.ravel() == pytest.approx([227.15, 272.85, 142.85, 257.15], abs=0.01)


def test_demand_beyond_all_offers_fills_every_device():
    demand = np.array([600.0, 500.0])
    flow = capped_inverse_distance_kw(demand, OFFERS, DISTANCES)
    assert flow.sum(axis=0) == pytest.approx(OFFERS)
    assert demand - flow.sum(axis=1) == pytest.approx([114.80, 75.20], abs=0.01)


def test_the_transport_problem_of_two_by_two_has_its_known_solution():
    demand = np.array([500.0, 400.0])
    assert transport_kw(demand, OFFERS, DISTANCES).ravel() == pytest.approx([370, 130, 0, 400])
    assert 900 * transport_cost_m(demand, OFFERS, DISTANCES) == pytest.approx(46850)


@pytest.mark.parametrize(("nodes", "cost_m"), [((1, 7), 131.5), ((1, 16), 83.5), ((7, 16), 72.1)])
def test_pairs_of_chps_in_the_published_case_have_their_cost_per_watt(nodes, cost_m):
    demand = np.array([550.0, 450, 600, 420]) * 920 / 2020
    distance_m = 25.0 * np.abs(np.array([2, 7, 13, 19])[:, None] - np.array(nodes))
    offers = np.array([370.0 if node == 1 else 540.0 for node in nodes])
    assert transport_cost_m(demand, offers, distance_m) == pytest.approx(cost_m, abs=0.1)


@seeded
@given(st.integers(0, 10**6))
def test_transport_costs_what_an_lp_solver_finds(seed):
    demand, offer, distance_m = random_case(seed)
    cost_m = np.maximum(distance_m, 1).ravel()
    sums = np.vstack([np.kron(np.eye(len(demand)), np.ones(len(offer))), np.tile(np.eye(len(offer)), len(demand))])
    exact = linprog(cost_m, sums, np.r_[demand, offer], np.ones((1, cost_m.size)), [min(demand.sum(), offer.sum())])
    assert transport_kw(demand, offer, distance_m).ravel() @ cost_m == pytest.approx(exact.fun, abs=1e-5)


@seeded
@given(st.integers(0, 10**6), st.sampled_from([capped_inverse_distance_kw, transport_kw]))
def test_a_rule_moves_all_that_it_can_and_exceeds_nothing(seed, rule):
    demand, offer, distance_m = random_case(seed)
    flow = rule(demand, offer, distance_m)
    assert (
        flow.min() >= -1e-9 and (flow.sum(axis=0) <= offer + 1e-9).all() and (flow.sum(axis=1) <= demand + 1e-9).all()
    )
    assert flow.sum() == pytest.approx(min(demand.sum(), offer.sum()), abs=1e-7)


@pytest.mark.parametrize("rule", [capped_inverse_distance_kw, transport_kw])
def test_a_device_out_of_reach_is_not_asked(rule):
    flow = rule(np.array([600.0, 100.0]), OFFERS, np.array([[5.0, np.inf], [np.inf, np.inf]]))
    assert flow.ravel() == pytest.approx([370, 0, 0, 0])


@seeded
@given(st.integers(0, 10**6), st.booleans())
def test_the_chosen_steps_leave_as_little_as_any_subset(seed, overshoot):
    demand, steps, distance_m = random_case(seed)
    lefts = np.array([demand.sum() - steps @ subset for subset in product((0, 1), repeat=len(steps))])
    left = demand.sum() - steps[choose_steps(demand, steps, distance_m, 0.2, overshoot)].sum()
    assert overshoot or left >= -0.2
    assert max(abs(left), 0.2) == pytest.approx(max(np.abs(lefts[overshoot | (lefts >= -0.2)]).min(), 0.2))


def test_a_tie_goes_to_fewer_switches_and_then_to_the_earlier_device():
    chosen = choose_steps(np.array([2.5]), np.array([1.0, 1, 2, 2]), np.full((1, 4), 10.0), 0.2, False)
    assert chosen.tolist() == [False, False, True, False]
