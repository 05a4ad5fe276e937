"""Synthetic planning problems, and an exact solver for them that shares no code with the planners."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.problem import Limit, Meters, Problem


def limit(houses, slots, upper=np.inf, lower=-np.inf, price=20.0, name="transformer", weights=1.0, on_peak=False):
    by_slot = (np.full(slots, values, float) for values in (lower, upper, price))
    return Limit(name, np.full(houses, weights, float), *by_slot, on_peak)


def spot(rng, slots):
    hour = np.arange(slots) // 4
    return 0.1 + 0.04 * np.sin((hour - 5) * np.pi / 6) + rng.normal(0, 0.015, slots)[hour]


def heat_pump(rng, slots):
    cop = rng.uniform(2.5, 3.5) + 0.3 * np.sin(np.arange(slots) * np.pi / 48)
    drawn = np.cumsum(rng.uniform(0.3, 0.9) * rng.uniform(0.6, 1.4, slots)) - rng.uniform(0, 15)
    return OfferBatch.of(
        0, 0.75, default_kwh=np.zeros((1, slots)), floor_kwh=drawn, ceiling_kwh=drawn + 15,
        charge_gain=cop, retention=0.9995, end_value=0.02,
    )  # fmt: skip


def car(rng, slots):
    t, arrives = np.arange(slots), rng.integers(slots * 4 // 9, slots * 5 // 9 + 1)
    leaves, need = rng.integers(slots * 7 // 9, slots), rng.uniform(5, 25) * slots / 144
    upper = 2.75 * ((t >= arrives) & (t <= leaves))
    floor = np.where(t >= leaves, need, -np.inf)
    return OfferBatch.of(0, upper, default_kwh=np.zeros((1, slots)), floor_kwh=floor, ceiling_kwh=need + 5)


def battery(rng, slots, wear=0.01):
    held = rng.uniform(0, 10)
    return OfferBatch.of(
        -1.25, 1.25, default_kwh=np.zeros((1, slots)), floor_kwh=-held, ceiling_kwh=10 - held,
        charge_gain=0.95, discharge_gain=1 / 0.95, discharge_cost=wear, end_value=0.1,
    )  # fmt: skip


def pv(rng, slots, peak_kw):
    sun = -np.maximum(-np.cos(np.arange(slots) * np.pi / 48) - 0.1, 0) * peak_kw / 4 * rng.uniform(0.6, 1, slots)
    return OfferBatch.of(sun, 0, default_kwh=sun[None])


def village(seed, houses=40, slots=144, peak_kw=6.0):
    rng = np.random.default_rng(seed)
    makers = ((heat_pump, 0.8), (car, 0.6), (battery, 0.3), (lambda *given: pv(*given, peak_kw), 0.7))
    owned = [(house, make(rng, slots)) for house in range(houses) for make, share in makers if rng.random() < share]
    price = spot(rng, slots)
    meters = Meters(rng.uniform(0.03, 0.25, (houses, slots)), price + 0.15, price)
    return Problem(OfferBatch.concatenate([offer for _, offer in owned]), np.array([h for h, _ in owned]), meters)


def odd_offer(rng, slots, convex):
    """Any kind of offer, with bounds that may be out of reach."""
    kind = rng.integers(4 if convex else 5)
    lower = -rng.uniform(0, 2, slots) * (rng.random(slots) < 0.8) * (kind != 1) + 0.3 * (rng.random(slots) < 0.1)
    upper = np.maximum(lower, rng.uniform(0, 2, slots) * (rng.random(slots) < 0.8))
    costs = {"charge_cost": rng.choice([0, 0.01]), "discharge_cost": rng.choice([0, 0.07])}
    given = {"default_kwh": np.zeros((1, slots)), **costs}
    if kind == 0:
        return OfferBatch.of(lower, upper, **given)
    if kind == 4:
        delay = rng.integers(1, max(slots - 1, 2))
        inside = np.arange(slots) < slots - delay
        return OfferBatch.of(
            rng.choice([0.5, 1]) * np.abs(upper) * inside, np.abs(upper) * inside, delay_slots=delay, **given
        )
    gain = rng.uniform(0.7, 3, slots) if kind == 1 else rng.uniform(0.8, 1)
    floor = rng.uniform(-3, 1) + np.cumsum(rng.uniform(0, 0.4, slots)) * (kind == 1)
    return OfferBatch.of(
        lower, upper, floor_kwh=np.where(rng.random(slots) < 0.8, floor, -np.inf),
        ceiling_kwh=floor + rng.uniform(0, 4),
        charge_gain=gain, discharge_gain=gain if convex or kind < 3 else 1 / gain,
        retention=rng.choice([1, 0.99, 0.8]), end_value=rng.choice([0, 0.1]), **given,
    )  # fmt: skip


def odd_problem(seed, convex, houses=3, offers=5, slots=6, limits=2):
    """A small problem. Unless convex it has lossy stores, shiftable runs, and export above import prices."""
    rng = np.random.default_rng(seed)
    batch = OfferBatch.concatenate([odd_offer(rng, slots, convex) for _ in range(offers)])
    price = rng.normal(0.08, 0.15, slots).round(rng.choice([1, 4]))
    margin = rng.choice([0, 0.15] if convex else [0, 0.15, -0.05])
    meters = Meters(rng.normal(0, 1, (houses, slots)), price + margin, price, 1.5, rng.choice([0, 0.2]))
    bounds = [
        limit(
            houses, slots, rng.uniform(0, 3), rng.choice([-np.inf, -1]), rng.choice([0.05, 50]), f"limit {number}",
            rng.uniform(0.2, 1, houses), rng.random() < 0.3,
        )
        for number in range(limits)
    ]  # fmt: skip
    return Problem(batch, rng.integers(houses, size=offers), meters, bounds)


class _Programme:
    def __init__(self):
        self.columns, self.entries, self.bounds = [], [], []

    def variable(self, lower=0.0, upper=np.inf, cost=0.0, whole=False):
        self.columns.append((lower, upper, cost, whole))
        return len(self.columns) - 1

    def row(self, terms, lower, upper):
        self.entries += [(value, len(self.bounds), column) for column, value in terms]
        self.bounds.append((lower, upper))

    def either(self, one, other, most):
        switch = self.variable(0, 1, whole=True)
        self.row([(one, 1), (switch, -most)], -np.inf, 0)
        self.row([(other, 1), (switch, most)], -np.inf, most)

    def least(self):
        lower, upper, cost, whole = np.array(self.columns, float).T
        values, rows, columns = zip(*self.entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(self.bounds), len(cost)))
        rules = LinearConstraint(matrix, *np.array(self.bounds).T)
        options = {"mip_rel_gap": 1e-9}
        result = milp(cost, constraints=rules, integrality=whole, bounds=Bounds(lower, upper), options=options)
        assert result.success, result.message
        return result.fun


def optimum(problem, whole=True):
    """The least cost, from one programme over all offers: with every either-or as a binary, unless not `whole`."""
    offers, meters, lp = problem.offers.reachable()[0], problem.meters, _Programme()
    houses, slots = meters.fixed_kwh.shape
    flows = [[[] for _ in range(slots)] for _ in range(houses)]
    for o in range(len(offers)):
        starts = [
            lp.variable(0, 1, whole=whole and offers.delay_slots[o] > 0) for _ in range(offers.delay_slots[o] + 1)
        ]
        lp.row([(start, 1) for start in starts], 1, 1)
        for delay, start in enumerate(starts):
            before = []
            for t in range(slots - delay):
                taken, given = lp.variable(cost=offers.charge_cost[o]), lp.variable(cost=offers.discharge_cost[o])
                worth = offers.end_value[o] * (t == slots - delay - 1)
                level = lp.variable(-np.inf, cost=-worth)
                up, down = offers.charge_gain[o, t], offers.discharge_gain[o, t]
                lp.row([(level, 1), (taken, -up), (given, down), *before], 0, 0)
                before = [(level, -offers.retention[o])]
                lp.row([(taken, 1), (start, -max(offers.upper_kwh[o, t], 0))], -np.inf, 0)
                lp.row([(given, 1), (start, min(offers.lower_kwh[o, t], 0))], -np.inf, 0)
                energy = [(taken, 1), (given, -1)]
                for terms, low, high in (
                    (energy, offers.lower_kwh[o, t], offers.upper_kwh[o, t]),
                    ([(level, 1)], offers.floor_kwh[o, t] - 1e-9, offers.ceiling_kwh[o, t] + 1e-9),
                ):
                    if np.isfinite(low):
                        lp.row([*terms, (start, -low)], 0, np.inf)
                    if np.isfinite(high):
                        lp.row([*terms, (start, -high)], -np.inf, 0)
                if whole and down > up:
                    lp.either(taken, given, 3)
                flows[problem.house[o]][t + delay] += energy
    nets = {}
    for h, t in np.ndindex(houses, slots):
        bought, sold = lp.variable(cost=meters.import_price[t]), lp.variable(cost=-meters.export_price[t])
        nets[h, t] = net = [(bought, 1), (sold, -1)]
        lp.row([*flows[h][t], (bought, -1), (sold, 1)], -meters.fixed_kwh[h, t], -meters.fixed_kwh[h, t])
        if meters.export_price[t] > meters.import_price[t]:
            lp.either(bought, sold, 20)
        if meters.band_price:
            over = lp.variable(cost=meters.band_price)
            lp.row([*net, (over, -1)], -np.inf, meters.band_kwh)
            lp.row([*net, (over, 1)], -meters.band_kwh, np.inf)
    for bound in problem.limits:
        peak = lp.variable(cost=1)
        for t in range(slots):
            over, under = (lp.variable(cost=0 if bound.on_peak else bound.price[t]) for _ in range(2))
            used = [(column, sign * bound.weights[h]) for h in range(houses) for column, sign in nets[h, t]]
            lp.row([*used, (over, -1), (under, 1)], bound.lower_kwh[t], bound.upper_kwh[t])
            if bound.on_peak:
                lp.row([(over, bound.price[t]), (under, bound.price[t]), (peak, -1)], -np.inf, 0)
    return lp.least()


def ranges(lower, upper, count):
    return [{"energyConstraintList": [{"lower": lower, "upper": upper}]}] * count


def message(id="a", profile=None, **fields):
    """One offer as it stands in JSON; by default two quarter-hours from midnight."""
    return {
        "id": id,
        "state": "offered",
        "offeredById": "house",
        "creationTime": "2026-01-13T12:00:00Z",
        "startAfterTime": "2026-01-14T00:00:00Z",
        "startBeforeTime": "2026-01-14T00:00:00Z",
        "flexOfferProfileConstraints": ranges(0, 1, 2) if profile is None else profile,
    } | fields
