import copy
import pickle
from dataclasses import replace

import highspy
import numpy as np
import pytest
from offer_cases import battery, car, heat_pump, limit, odd_problem, optimum, spot, village

from commflex.flexoffers import groups, rounds
from commflex.flexoffers.answers import schedule_alone
from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.negotiation import NegotiationSettings, Negotiator
from commflex.flexoffers.problem import Meters, Problem


def fleet(houses, slots=24, makers=(heat_pump, car, battery), **bound):
    rng = np.random.default_rng(houses)
    offers = OfferBatch.concatenate([makers[house % len(makers)](rng, slots) for house in range(houses)])
    price = spot(rng, slots)
    meters = Meters(np.full((houses, slots), 0.05), price, price)
    return Problem(offers, np.arange(houses), meters, [limit(houses, slots, **bound)])


def planned(problem, check=None, **settings):
    plan = Negotiator(NegotiationSettings(**settings)).schedule(problem, check)
    assert problem.offers.reachable()[0].misfit_kwh(plan.energy_kwh).max() < 1e-7
    return plan


@pytest.mark.parametrize("convex", [True, False])
def test_the_optimum_of_small_cases_lies_between_bound_and_cost(convex):
    for seed in range(20):
        problem = odd_problem(seed, convex)
        plan = planned(problem)
        assert plan.bound - 1e-5 <= optimum(problem) <= plan.cost + 1e-5
        assert plan.gap <= (0.003 if convex else 0.01) or (plan.warnings and not convex)


def test_prices_alone_reach_the_optimum_without_an_opening(monkeypatch):
    monkeypatch.setattr(rounds, "_EFFORTS", ())
    for seed in range(5):
        problem = odd_problem(seed, convex=True)
        plan = planned(problem)
        assert plan.bound - 1e-5 <= optimum(problem) <= plan.cost + 1e-5
        assert plan.gap <= 0.003


@pytest.mark.parametrize("bound", [{"upper": 70}, {"upper": 0, "price": 2, "on_peak": True}])
def test_many_houses_in_groups_come_within_the_gap_of_one_exact_programme(bound):
    problem = fleet(250, **bound)
    plan = planned(problem)
    assert plan.bound - 1e-4 <= optimum(problem, whole=False) <= plan.cost + 1e-4
    assert plan.gap <= 0.003
    assert plan.net_kwh.sum(axis=0).max() < 0.8 * schedule_alone(problem).net_kwh.sum(axis=0).max()


def test_most_pumps_are_at_full_power_or_off():
    energy_kwh = planned(fleet(40, slots=48, makers=(heat_pump,), upper=11)).energy_kwh
    assert ((energy_kwh > 0.01) & (energy_kwh < 0.74)).mean() < 0.3


def test_limits_from_a_check_give_the_plan_that_they_would_from_the_start(monkeypatch):
    monkeypatch.setattr(groups, "_KEPT_VALUES", 0)
    problem = replace(village(1, houses=6, slots=48), limits=[limit(6, 48, upper=0, price=0.05, name="sharing")])
    waiting = [limit(6, 48, 1.5, -1.5, weights=np.linspace(0.2, 1, 6), name="voltage"), limit(6, 48, 2.5)]

    def check(net_kwh):
        return [bound for bound in waiting if bound.excess_kwh(net_kwh).max() > 1e-4][:1]

    plan = planned(problem, check, groups=4)
    assert check(schedule_alone(problem).net_kwh)
    assert not check(plan.net_kwh)
    least = optimum(replace(problem, limits=[*problem.limits, *waiting]), whole=False)
    assert plan.bound - 1e-5 <= least <= plan.cost + 1e-5 <= least + 0.003 * plan.scale


def test_a_plan_does_not_depend_on_earlier_plans():
    used = Negotiator()
    used.schedule(fleet(9, upper=2))
    fresh = Negotiator().schedule(fleet(9, upper=3))
    for negotiator in (used, copy.deepcopy(used), pickle.loads(pickle.dumps(used))):
        assert np.array_equal(negotiator.schedule(fleet(9, upper=3)).energy_kwh, fresh.energy_kwh)


def test_dishwashers_under_a_limit_take_turns_and_run_unbroken():
    run = np.tile(np.pad([0.5, 0.5], (0, 14)), (12, 1))
    price = np.linspace(0.1, 0.2, 16)
    offers = OfferBatch.of(run, run, default_kwh=run, delay_slots=14)
    plan = planned(Problem(offers, np.arange(12), Meters(0 * run, price, price), [limit(12, 16, upper=1.2)]))
    assert not plan.excess_kwh
    assert sorted(plan.delay_slots) == [0, 0, 2, 2, 4, 4, 6, 6, 8, 8, 10, 10]


def test_every_early_stop_is_reported_with_its_cause(monkeypatch):
    problem = fleet(9, upper=2)
    assert "time_limit_s" in planned(problem, time_limit_s=1e-9).warnings[0]
    assert (
        "(far end): max_checks" in planned(problem, lambda _: [limit(9, 24, name="far end")], max_checks=2).warnings[0]
    )
    monkeypatch.setattr(rounds, "_EFFORTS", ())
    assert "max_rounds = 1" in planned(problem, max_rounds=1).warnings[0]


def test_numerical_trouble_in_the_solver_is_got_round_or_reported(monkeypatch):
    problem, status = fleet(9, upper=2), highspy.Highs.getModelStatus
    monkeypatch.setattr(rounds, "_EFFORTS", ())
    sound = planned(problem)

    def fails_with(*presolves):
        def failing(highs):
            return highspy.HighsModelStatus.kUnknown if highs.getOptions().presolve in presolves else status(highs)

        monkeypatch.setattr(highspy.Highs, "getModelStatus", failing)
        return planned(problem)

    got_round, stopped = fails_with("choose"), fails_with("choose", "off")
    assert not got_round.warnings and got_round.cost == pytest.approx(sound.cost, abs=0.003 * sound.scale)
    assert "kUnknown" in stopped.warnings[0] and stopped.bound <= sound.cost < stopped.cost


def test_houses_without_offers_still_get_a_plan():
    problem = fleet(3, upper=0.1)
    plan = Negotiator().schedule(replace(problem, offers=problem.offers.take([]), house=problem.house[:0]))
    assert plan.excess_kwh == pytest.approx({"transformer": 24 * 0.05})
    assert plan.gap == 0
