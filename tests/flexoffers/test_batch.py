import numpy as np
import pytest
from offer_cases import battery, limit, odd_problem

from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.errors import OfferError
from commflex.flexoffers.problem import Meters, Problem

IDLE = np.zeros((1, 3))


def test_levels_follow_the_level_equation():
    batch = OfferBatch.of(-2, 2, default_kwh=IDLE, charge_gain=0.9, discharge_gain=1.25, retention=0.5)
    assert batch.levels([[2, 0, -1]])[0] == pytest.approx([1.8, 0.9, 0.45 - 1.25])


def test_misfit_is_the_largest_miss_of_any_bound():
    batch = OfferBatch.of(0, 1, default_kwh=np.zeros((3, 3)), ceiling_kwh=2)
    assert batch.misfit_kwh([[1, 1, 0], [1.5, 0, 0], [1, 1, 0.25]]) == pytest.approx([0, 0.5, 0.25])


def test_a_run_fits_at_any_of_its_starts_but_not_broken_or_too_late():
    run = np.array([[1.0, 2, 0, 0, 0]] * 3)
    batch = OfferBatch.of(run, run, default_kwh=run, delay_slots=2)
    assert (batch.misfit_kwh([[0, 0, 1, 2, 0], [1, 0, 2, 0, 0], [0, 0, 0, 1, 2]]) > 0).tolist() == [False, True, True]


def test_take_and_concatenate_undo_each_other():
    batch = odd_problem(0, convex=False).offers
    again = OfferBatch.concatenate([batch.take(0), batch.take([]), batch.take(np.arange(len(batch)) > 0)])
    assert all(np.array_equal(values, vars(again)[name]) for name, values in vars(batch).items())


@pytest.mark.parametrize("seed", range(8))
def test_what_is_held_back_lies_inside_the_offer(seed):
    batch = odd_problem(seed, convex=False).offers.reachable()[0]
    wish = np.random.default_rng(seed).normal(0, 3, batch.lower_kwh.shape)
    half, none = batch.hold_back(0.5), batch.hold_back(1)
    assert half.upper_kwh - half.lower_kwh == pytest.approx((batch.upper_kwh - batch.lower_kwh) / 2)
    assert half.reachable()[1].max() == 0
    assert batch.misfit_kwh(half.fitted(wish)).max() < 1e-8
    assert none.fitted(wish) == pytest.approx(batch.fitted(batch.default_kwh))


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"charge_gain": 0}, "positive charge_gain"),
        ({"discharge_gain": 0.9}, "at least its charge_gain"),
        ({"retention": 1.1}, "retention"),
        ({"floor_kwh": np.nan}, "a floor"),
        ({"delay_slots": 1}, "last delay_slots"),
        ({"charge_cost": -1}, "sum is not negative"),
    ],
)
def test_an_unsound_offer_is_refused_with_its_cause(wrong, cause):
    with pytest.raises(OfferError, match=f"offer 0.*{cause}"):
        OfferBatch.of(-1, 1, default_kwh=IDLE, **wrong).reachable()


@pytest.mark.parametrize(
    ("house", "price", "bound", "cause"),
    [
        (1, np.ones(3), limit(1, 3), "a house from 0 to 0"),
        (0, np.ones(4), limit(1, 3), "3 slots"),
        (0, np.full(3, np.nan), limit(1, 3), "finite"),
        (0, np.ones(3), limit(2, 3), "give 1 weights"),
        (0, np.ones(3), limit(1, 3, price=-1), "no price negative"),
        (0, np.ones(3), limit(1, 3, upper=0, lower=1), "at or below"),
    ],
)
def test_an_unsound_problem_is_refused_with_its_cause(house, price, bound, cause):
    with pytest.raises(OfferError, match=cause):
        Problem(battery(np.random.default_rng(0), 3), np.array([house]), Meters(IDLE, price, price), [bound])
