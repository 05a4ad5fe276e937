from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from offer_cases import limit, odd_problem, village

from commflex.flexoffers.aggregation import aggregate
from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.conversion import to_message
from commflex.flexoffers.errors import OfferError
from commflex.flexoffers.hierarchy import Node, Reserve
from commflex.flexoffers.negotiation import Negotiator

START, QUARTER = datetime(2026, 1, 14, tzinfo=UTC), timedelta(minutes=15)
seeded = settings(derandomize=True, deadline=None, max_examples=12)


def tree(rng, houses, depth, name="top"):
    parts = [part for part in np.array_split(houses, 2) if len(part)]
    members = [tree(rng, part, depth - 1, f"{name}.{n}") for n, part in enumerate(parts)] if depth else houses.tolist()
    return Node(name, members, upper_kwh=rng.uniform(0.3, 1.5) * len(houses))


@seeded
@given(st.integers(0, 999), st.integers(0, 3))
def test_every_schedule_of_every_kind_fits_at_any_depth_and_so_does_any_call_on_the_reserve(seed, depth):
    rng = np.random.default_rng(seed)
    problem = tree(rng, np.arange(6), depth).impose(odd_problem(seed, convex=False, houses=6, offers=8, limits=0))
    plan, offers = Negotiator().schedule(problem), problem.offers.reachable()[0]
    assert offers.misfit_kwh(plan.energy_kwh).max() < 1e-7
    reserve = Reserve(problem, plan, slice(1, 4), keep=problem.limits)
    asked_kwh = np.where(rng.random(3) < 0.5, reserve.offer.lower_kwh[0], reserve.offer.upper_kwh[0])
    energy_kwh = reserve.deliver(asked_kwh)
    assert offers.misfit_kwh(energy_kwh).max() < 1e-7
    assert problem.net_kwh(energy_kwh).sum(axis=0)[1:4] == pytest.approx(asked_kwh, abs=1e-7)
    for bound in problem.limits:
        assert (bound.excess_kwh(problem.net_kwh(energy_kwh)) <= bound.excess_kwh(plan.net_kwh) + 1e-7)[:4].all()


def test_each_node_keeps_its_own_limit_and_a_reserve_is_left():
    root = Node("portfolio", [Node("east", [0, 1, 2], upper_kwh=1.6), Node("west", [Node("lane", [3, 4]), 5])], -9, 2.8)
    problem = root.impose(village(1, houses=6, slots=48))
    plan = Negotiator().schedule(problem)
    profiles = root.profiles_kwh(plan)
    assert (profiles["east"].max(), profiles["portfolio"].max()) == pytest.approx((1.6, 2.8), abs=1e-3)
    reserve = Reserve(problem, plan, slice(8, 12), keep=[limit(6, 48, 2.8)])
    assert (reserve.offer.upper_kwh - reserve.offer.lower_kwh).min() > 0.5
    with pytest.raises(OfferError, match="misses the reserve"):
        reserve.deliver(reserve.offer.upper_kwh[0] + 1)
    with pytest.raises(OfferError, match="at most once"):
        Node("twice", [0, Node("below", [0])]).impose(problem)


def standard(name, lower, upper, first=0, delay=0):
    lower, upper = (np.pad(np.array(bounds, float), (0, delay)) for bounds in (lower, upper))
    batch = OfferBatch.of(lower, upper, default_kwh=lower[None], delay_slots=delay)
    return to_message(batch, 0, START + first * QUARTER, QUARTER, id=name, owner="house")


def test_an_aggregate_aligns_starts_and_splits_by_equal_shares():
    members = [standard("a", [0, 1], [2, 1], delay=3), standard("b", [1, 0], [3, 4], first=1, delay=2)]
    assert len(aggregate(members, "us")) == 2
    (both,) = aggregate(members, "us", tolerance=timedelta(days=400))
    assert both.offer.window == (START, START + 2 * QUARTER)
    assert np.array(both.offer.profile().batch.table[:2])[:, 0].tolist() == [[0, 2, 0], [2, 4, 4]]
    split = both.disaggregate(both.offer.assign([1, 4, 1], START + QUARTER))
    assert [offer.energy_kwh(offer.flex_offer_schedule).tolist() for offer in split] == [[1, 1], [3, 1]]
    assert split[1].flex_offer_schedule.start_time == START + 2 * QUARTER


@seeded
@given(st.integers(0, 999), st.integers(1, 3))
def test_aggregates_of_aggregates_split_exactly_into_schedules_that_fit(seed, depth):
    rng = np.random.default_rng(seed)
    lows = [rng.normal(size=rng.integers(1, 5)) for _ in range(6)]
    offers = [
        standard(str(n), low, low + rng.integers(3, size=len(low)), *rng.integers(5, size=2).tolist())
        for n, low in enumerate(lows)
    ]
    levels, top = [], offers
    for level in range(depth):
        levels.append(aggregate(top, f"level {level}", (level + 1) * 2 * QUARTER))
        top = [group.offer for group in levels[-1]]
    assigned = [o.assign(rng.uniform(*o.profile().batch.table[:2])[0], o.window[rng.integers(2)]) for o in top]

    def total_kwh(answers):
        total = np.zeros(20)
        for offer in answers:
            first = (offer.flex_offer_schedule.start_time - START) // QUARTER
            total[first : first + len(offer.slices)] += offer.energy_kwh(offer.flex_offer_schedule)
        return total

    asked_kwh = total_kwh(assigned)
    for groups in reversed(levels):
        by_id = {offer.id: offer for offer in assigned}
        assigned = [member for group in groups for member in group.disaggregate(by_id[group.offer.id])]
    assert total_kwh(assigned) == pytest.approx(asked_kwh)
    assert [offers[int(offer.id)].misfit_kwh(offer.flex_offer_schedule) < 1e-9 for offer in assigned] == [True] * 6


def test_stores_are_not_added_up():
    store = OfferBatch.of(0, 1, default_kwh=np.zeros((1, 3)), ceiling_kwh=1)
    with pytest.raises(OfferError, match="not a standard offer"):
        aggregate([to_message(store, 0, START, QUARTER, id="car", owner="house")], "us")
