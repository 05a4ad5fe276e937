"""Cases in which planners tend to give up, or to make energy."""

from dataclasses import replace

import numpy as np
import pytest
from offer_cases import limit, optimum

from commflex.flexoffers.answers import schedule_alone
from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.negotiation import Negotiator
from commflex.flexoffers.problem import Meters, Problem

either_planner = pytest.mark.parametrize("plan_for", [schedule_alone, Negotiator().schedule], ids=["alone", "together"])


def store(slots, floor, ceiling, efficiency=1.0, **more):
    gains = {"charge_gain": efficiency, "discharge_gain": 1 / efficiency}
    return OfferBatch.of(-1, 1, default_kwh=np.zeros((1, slots)), floor_kwh=floor, ceiling_kwh=ceiling, **gains, **more)


def problem_of(offers, price, export=None, fixed=0.0, limits=()):
    price = np.array(price, float)
    meters = Meters(np.full((len(offers), len(price)), fixed), price, price if export is None else np.array(export))
    return Problem(OfferBatch.concatenate(offers), np.arange(len(offers)), meters, limits)


@either_planner
@pytest.mark.parametrize(("floor", "ceiling", "way"), [(2.5, 6, 1), (-6, -2.5, -1)])
def test_a_store_outside_its_band_recovers_at_full_power_and_leaves_the_others_alone(plan_for, floor, ceiling, way):
    price, healthy = [0.3, 0.2, 0.25, 0.1, 0.4, 0.1], store(6, -1, 1)
    problem = problem_of([store(6, floor, ceiling), healthy], price)
    plan = plan_for(problem)
    assert plan.energy_kwh[0, :2] == pytest.approx([way, way])
    assert floor <= plan.energy_kwh[0, :3].sum() <= ceiling
    assert problem.offers.reachable()[1] == pytest.approx([1.5, 0])
    assert plan.energy_kwh[1] == pytest.approx(plan_for(problem_of([healthy], price)).energy_kwh[0])


@either_planner
def test_a_cold_house_is_heated_at_once_even_at_a_high_price(plan_for):
    house = OfferBatch.of(0, 0.75, default_kwh=np.zeros((1, 4)), floor_kwh=4.5, ceiling_kwh=9, charge_gain=3)
    assert plan_for(problem_of([house], [2, 2, 0.1, 0.1])).energy_kwh[0] == pytest.approx([0.75, 0.75, 0, 0])


@either_planner
def test_a_car_that_needs_26_kwh_in_an_hour_gets_full_power_and_a_shortfall(plan_for):
    car = OfferBatch.of(0, 2.75, default_kwh=np.zeros((1, 4)), floor_kwh=[-np.inf] * 3 + [26])
    assert plan_for(problem_of([car], [0.1, 0.9, 0.2, 0.3])).energy_kwh[0] == pytest.approx([2.75] * 4)
    assert car.reachable()[1] == pytest.approx([15])


def test_a_transformer_too_small_for_the_base_load_is_helped_and_reported():
    problem = problem_of(
        [store(8, -2, 2)] * 2, np.linspace(0.1, 0.2, 8), fixed=2.0, limits=[limit(2, 8, 3, price=1000)]
    )
    plan = Negotiator().schedule(problem)
    assert plan.excess_kwh["transformer"] == pytest.approx(8 * 1 - 4, abs=1e-4)
    assert plan.gap <= 0.01


@either_planner
def test_a_full_lossy_battery_at_negative_prices_only_takes_what_it_can_lose_in_turns(plan_for):
    plan = plan_for(problem_of([store(24, -10, 0, efficiency=0.9)], [-0.2] * 24))
    energy_kwh = plan.energy_kwh[0]
    assert np.cumsum(np.where(energy_kwh > 0, 0.9 * energy_kwh, energy_kwh / 0.9)).max() < 1e-8
    # Thirteen slots of charging at full power, and eleven to give 81 % of that back.
    assert plan.cost == pytest.approx(-0.2 * 13 * (1 - 0.81))
    assert plan.gap == 0


def test_a_full_lossy_battery_cannot_burn_energy_to_keep_an_export_limit():
    problem = problem_of([store(6, -0.01, 0, efficiency=0.8)], [0.1] * 6, fixed=-1.0, limits=[limit(1, 6, lower=-0.9)])
    plan = Negotiator().schedule(problem)
    assert problem.offers.misfit_kwh(plan.energy_kwh).max() < 1e-8
    assert plan.excess_kwh["transformer"] > 0.55
    assert plan.bound <= optimum(problem) + 1e-6


@either_planner
def test_an_export_price_above_the_import_price_pays_only_for_energy_that_moves(plan_for):
    problem = problem_of([store(4, 0, 1)], [0.1] * 4, export=[0.3] * 4)
    plan = plan_for(problem)
    assert plan.energy_kwh[0] == pytest.approx([1, -1, 1, -1])
    assert (plan.cost, plan.bound) == pytest.approx((-0.4, -0.4), abs=1e-6)
    assert plan_for(replace(problem, offers=store(4, 0, 0))).cost == 0


@either_planner
@pytest.mark.parametrize("price", [0.0, 0.1])
@pytest.mark.parametrize("efficiency", [1.0, 0.9])
def test_flat_prices_bring_no_cycling_and_no_curtailment(plan_for, price, efficiency):
    sun = OfferBatch.of(-1, 0, default_kwh=-np.ones((1, 12)))
    plan = plan_for(problem_of([store(12, -3, 3, efficiency, end_value=price), sun], [price] * 12))
    assert plan.energy_kwh == pytest.approx(np.array([[0] * 12, [-1] * 12]))


def test_a_binding_limit_at_flat_prices_moves_no_more_than_it_must():
    problem = problem_of([store(12, -3, 3, end_value=0.1)] * 2, [0.1] * 12, limits=[limit(2, 12, 1)])
    problem.meters.fixed_kwh[0, 5] = 2
    assert np.abs(Negotiator().schedule(problem).energy_kwh).sum() == pytest.approx(1, abs=0.02)


@either_planner
def test_each_single_cheap_quarter_hour_is_used(plan_for):
    cheap = np.isin(np.arange(96), [5, 42, 43, 90])
    car = OfferBatch.of(0, 2.75, default_kwh=np.zeros((1, 96)), floor_kwh=[-np.inf] * 95 + [11])
    assert plan_for(problem_of([car], np.where(cheap, 0.02, 0.3))).energy_kwh[0] == pytest.approx(2.75 * cheap)
