import numpy as np
import pytest

from commflex.agents.forecasting.kalman import KalmanBank, KalmanSettings

ONE = np.ones(1)
PUBLISHED = KalmanSettings(process_noise=0, initial_variance=0.1, mean_weight=1)


def fed(readings, settings=None):
    bank = KalmanBank(ONE, settings)
    for reading in readings:
        bank.update(reading * ONE, ONE)
    return bank


def test_one_update_gives_the_values_worked_out_by_hand():
    bank = fed([0.3, 0.4, 0.5], PUBLISHED)
    assert bank.predict(ONE) == pytest.approx(0.5)
    bank.update(0.6 * ONE, ONE)
    np.testing.assert_allclose(bank.filters["coefficients"][0], [0.0625, 1.03125, 0.025, 0.01875, 0])
    assert bank.predict(ONE) == pytest.approx(0.70125)
    assert bank.predict(ONE, 2) == pytest.approx(0.0625 + 1.03125 * 0.70125 + 0.025 * 0.6 + 0.01875 * 0.5)


def test_without_drift_the_filter_is_ridge_regression():
    y = np.random.default_rng(0).random(200)
    regressors = np.column_stack([np.ones(197), y[2:-1], y[1:-2], y[:-3]])
    change = np.linalg.solve(regressors.T @ regressors + 0.1 * np.eye(4), regressors.T @ (y[3:] - y[2:-1]))
    np.testing.assert_allclose(fed(y, PUBLISHED).filters["coefficients"][0, :4] - [0, 1, 0, 0], change, atol=1e-9)


@pytest.mark.parametrize(("reading", "clear"), [(np.nan, 1.0), (np.inf, 1.0), (-0.002, 0.0), (0.01, 0.03)])
def test_gaps_and_nights_teach_nothing_and_are_followed_by_persistence(reading, clear):
    bank = fed(np.random.default_rng(0).random(50))
    learned = bank.filters["coefficients"].copy()
    for _ in range(20):
        bank.update(reading * ONE, clear * ONE)
        assert 0 <= bank.predict(clear * ONE)[0] <= clear
    for index in (0.9, 0.2):
        bank.update(index * ONE, ONE)
        assert bank.predict(0.5 * ONE) == pytest.approx(index / 2)
    np.testing.assert_array_equal(bank.filters["coefficients"], learned)


def test_a_stuck_sensor_stops_teaching():
    start = list(np.random.default_rng(0).random(50))
    short, long = fed(start + [0.7] * 6), fed(start + [0.7] * 500)
    np.testing.assert_array_equal(short.filters["coefficients"], long.filters["coefficients"])


def test_series_are_independent_and_estimates_stay_within_the_rating():
    readings, rated = np.random.default_rng(0).uniform(0, 1.6, 100), np.array([1.0, 5.0])
    bank = KalmanBank(rated)
    for reading in readings:
        bank.update(np.array([np.nan, 5 * reading]), rated)
        assert np.all(bank.predict(2 * rated) <= rated)
    assert bank.predict(rated)[1] == pytest.approx(5 * fed(readings).predict(ONE)[0])
