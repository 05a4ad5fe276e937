from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from commflex.agents.errors import InputError
from commflex.agents.forecasting.day_ahead import Forecaster, ForecastSettings
from commflex.agents.period import Period, local_midnight
from commflex.agents.settings import Site
from commflex.agents.weather import WeatherSource

ZONE = "Europe/Amsterdam"
HOURS = pd.date_range("2021-01-01", "2022-01-01", freq="h", tz="UTC")
PRICES = pd.Series(np.random.default_rng(0).random(len(HOURS)), HOURS)


def horizon(day, step=15):
    return Period(local_midnight(day, ZONE), 36 * 60 // step, step, ZONE)


def forecaster(seed=1, **settings):
    return Forecaster(ForecastSettings(**settings), seed)


@pytest.fixture(scope="module")
def source():
    sun = 400 * np.maximum(-np.cos(2 * np.pi * (HOURS.hour.to_numpy() + 1) / 24), 0)
    return WeatherSource(pd.DataFrame({"temperature_c": 5.0, "ghi_w_m2": sun, "wind_m_s": 4.0}, HOURS), Site(), 1)


def test_weather_errors_have_their_stated_size_grow_with_lead_time_and_have_no_bias(source):
    period = horizon(date(2021, 6, 1), 60)
    truth = source.outlook(period)
    forecasts = [forecaster(seed).weather(source, period) for seed in range(200)]
    error_k = np.array([f.outdoor_c for f in forecasts]) - 5
    assert error_k[:, 0].std() == pytest.approx(0.6, rel=0.2) and error_k[:, 24].std() == pytest.approx(1.2, rel=0.2)
    ghi = np.array([f.ghi_w_m2 for f in forecasts])
    assert ghi.mean() == pytest.approx(truth.ghi_w_m2.mean(), rel=0.04)
    assert ghi.min() >= 0 and ghi[:, 12].std() > 80


def test_without_errors_the_forecast_has_the_true_hourly_means(source):
    period = horizon(date(2021, 6, 1), 60)
    forecast = forecaster(temperature_error_k=0, sun_error=0, wind_error=0).weather(source, period)
    np.testing.assert_allclose(forecast.ghi_w_m2, source.actual(period).ghi_w_m2)
    np.testing.assert_allclose(forecast.wind_m_s, 4)


@pytest.mark.parametrize(("day", "hours"), [(date(2021, 2, 8), 24), (date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_the_local_day_is_known_and_nothing_after_it(day, hours):
    period = horizon(day)
    ours = forecaster().prices(PRICES, period)
    np.testing.assert_allclose(ours[: 4 * hours], np.repeat(PRICES[period.start :].iloc[:hours], 4))
    changed = PRICES.where(PRICES.index < local_midnight(day + timedelta(1), ZONE), 99.0)
    np.testing.assert_array_equal(forecaster().prices(changed, period), ours)


def test_with_36_hours_the_whole_horizon_is_known():
    period = horizon(date(2021, 2, 8), 60)
    np.testing.assert_allclose(forecaster(known_price_hours=36).prices(PRICES, period), PRICES[period.times])


@pytest.mark.parametrize("history_days", [0, 20])
def test_a_daily_pattern_is_continued_past_the_end_of_the_series(history_days):
    pattern, period = pd.Series(np.sin(HOURS.hour.to_numpy()), HOURS), horizon(date(2021, 2, 8), 60)
    given = pattern[period.start - timedelta(history_days) : period.start + timedelta(hours=23)]
    np.testing.assert_allclose(forecaster(known_price_hours=36).prices(given, period), pattern[period.times], atol=1e-9)


def test_the_guess_starts_from_the_last_known_price():
    period = horizon(date(2021, 2, 8))
    guess = forecaster().prices(pd.Series(np.where(period.start > HOURS, 0.1, 0.5), HOURS), period)[96:]
    assert guess[0] == pytest.approx(0.5, abs=0.1) and np.all(np.diff(guess) < 0) and guess[-1] > 0.1


def test_a_start_without_a_price_is_refused():
    with pytest.raises(InputError, match="none for 2022-02-07T23:00Z"):
        forecaster().prices(PRICES, horizon(date(2022, 2, 8)))
