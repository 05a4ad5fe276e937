import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.errors import InputError
from commflex.agents.series import interval_edges, is_weekend, means_between


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(1, 60), min_size=1, max_size=20), st.integers(1, 60), st.integers(-50, 200))
def test_means_equal_those_of_the_series_written_out_by_minute(lengths, step, start):
    values = np.random.default_rng(0).random(len(lengths))
    values[3::5] = np.nan
    by_minute = np.concatenate([np.full(50, np.nan), np.repeat(values, lengths), np.full(800, np.nan)])
    means = means_between(np.cumsum([0, *lengths]), values, start + step * np.arange(9))
    np.testing.assert_allclose(means, by_minute[start + 50 :][: 8 * step].reshape(8, step).mean(axis=1))


def test_weekends_are_those_of_the_calendar():
    days = np.arange(18_000, 18_014)
    assert list(is_weekend(days)) == list(pd.to_datetime(days, unit="D").dayofweek >= 5)


def test_times_without_a_zone_or_out_of_order_are_refused():
    index = pd.date_range("2021-01-01", periods=3, freq="h")
    with pytest.raises(InputError, match="time zone"):
        interval_edges(index, "x")
    with pytest.raises(InputError, match="sort"):
        interval_edges(index.tz_localize("UTC")[::-1], "x")
