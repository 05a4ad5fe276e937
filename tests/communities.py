"""Small communities for tests that run the whole loop."""

import mesa
import numpy as np

from commflex.community import Community, Scenario, load_scenario


def scenario_of(*houses, **changes):
    """Return a day without a grid for some houses. Write a dotted key with two underscores."""
    base = Scenario.model_validate(
        {"days": 1, "grid": {"kind": "none"}, "houses": [{"name": f"h{i}"} | house for i, house in enumerate(houses)]}
    )
    return load_scenario(base, {key.replace("__", "."): value for key, value in changes.items()})


def days_of(scenario, strategy, **options):
    """Run a scenario, and return the community with the record of each day."""
    community, days = Community(mesa.Model(), scenario, strategy, seed=0, **options), []
    community.recorder.add = days.append
    while not community.finished:
        community.run_day()
    return community, days


def column(days, name):
    return np.concatenate([day.houses[name] for day in days])


def total(days, name):
    return sum(day.totals[name].sum() for day in days)


def run_lengths(on):
    """Return the lengths of the whole runs of equal values, and those values."""
    edges = np.flatnonzero(np.diff(on.astype(int))) + 1
    return np.diff(edges), on[edges[:-1]]


def assert_equal_service(plain, other):
    assert other["mean_indoor_c"] >= plain["mean_indoor_c"] - 0.1
    assert other["discomfort_kelvin_hours"] <= 1.05 * plain["discomfort_kelvin_hours"] + 1
    assert other["unserved_kwh"] <= 1.05 * plain["unserved_kwh"] + 1
