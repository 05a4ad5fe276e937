import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.signal import lfilter

from commflex.agents.forecasting.arma import Arma, arma_forecast, forecast_errors


def test_errors_and_forecasts_match_a_calculation_by_hand():
    model, values = Arma(5, 0.8, 0.3), np.array([5, 6, 5.5, 7])
    assert model.errors(values) == approx([0, 1, -0.6, 1.78])
    assert model.forecast(values, 3) == approx([7.1340, 6.7072, 6.3658], abs=1e-4)


def test_a_positive_bias_is_a_forecast_that_is_too_high():
    errors = forecast_errors(np.array([5, 5, 5, 9]), np.array([4, 5, 6, 7]))
    assert errors == approx({"rmse": 1.2247, "mae": 1.0, "mbe": 0.5}, abs=1e-4)


def test_the_fit_finds_the_process_and_beats_persistence():
    values = 8 + lfilter([1, 0.3], [1, -0.7], np.random.default_rng(0).normal(size=4000))
    model = Arma.fit(values)
    assert (model.mean, model.phi, model.theta) == approx((8, 0.7, 0.3), abs=0.08)
    times = np.arange(300, 3900, 20)
    forecast = np.array([arma_forecast(values[:time], 5)[-1] for time in times])
    errors = [forecast_errors(guess, values[times + 4])["rmse"] for guess in (forecast, values[times - 1])]
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.parametrize("history", [[1.0, 2.0, 3.0], [3.0] * 100, [np.nan, *range(60), 3.0]])
def test_without_a_model_the_last_value_is_held(history):
    assert arma_forecast(history, 2) == approx([3, 3])


def test_a_forecast_is_never_negative():
    assert arma_forecast(np.linspace(5, -1, 100), 3) == approx(0)


@pytest.mark.parametrize("seed", range(3))
def test_a_general_optimiser_finds_no_smaller_errors(seed):
    values = np.random.default_rng(seed).normal(size=250).cumsum()
    model = Arma.fit(values)

    def squares(coefficients):
        return (Arma(model.mean, *coefficients).errors(values) ** 2).sum()

    found = minimize(squares, [0.5, 0.0], method="Nelder-Mead", bounds=[(-0.99, 0.99)] * 2)
    assert squares([model.phi, model.theta]) <= found.fun * (1 + 1e-7)
