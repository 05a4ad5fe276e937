import pickle
from dataclasses import fields
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from commflex.agents.errors import InputError
from commflex.agents.period import Period
from commflex.agents.residents import Residents, ResidentSettings
from commflex.agents.residents.habits import TYPES
from commflex.agents.settings import Site

ZONE = "Europe/Amsterdam"
MONDAY = date(2021, 2, 8)
HOUSES = [ResidentSettings(household=household) for household in TYPES]


def days(first=MONDAY, count=1, step=5):
    return Period.of_days(first, count, step, ZONE)


@pytest.fixture(scope="module")
def residents():
    return Residents(HOUSES, seed=1)


@pytest.fixture(scope="module")
def year(residents):
    period = days(date(2021, 1, 1), 365, 30)
    return period, residents.actual(period), residents.expected(period)


def test_a_year_uses_what_the_settings_say_and_the_forecast_is_unbiased(year):
    _, actual, expected = year
    np.testing.assert_allclose(actual.base_kw.sum(0) / 2, [t.electricity_kwh for t in TYPES.values()], rtol=0.03)
    np.testing.assert_allclose(actual.hot_water_kw.sum(0) / 2, [t.hot_water_kwh for t in TYPES.values()], rtol=0.1)
    np.testing.assert_allclose(actual.drive_km.sum(0), 35 * 365, rtol=0.07)
    for field in ("base_kw", "gain_kw", "hot_water_kw", "air_m3_h"):
        assert getattr(expected, field).sum() == pytest.approx(getattr(actual, field).sum(), rel=0.015)


def test_load_peaks_in_the_evening_and_in_winter(year):
    period, actual, _ = year
    load = pd.Series(actual.base_kw.sum(1), period.local_times)
    assert 17 <= load.groupby(load.index.hour).mean().idxmax() <= 19
    assert 1.2 < load["2021-01"].mean() / load["2021-07"].mean() < 1.5


def test_the_car_is_home_whenever_the_forecast_says_so_and_drives_less_than_forecast(year):
    _, actual, expected = year
    assert actual.car_home[expected.car_home].all()
    assert not actual.drive_km[actual.car_home].any() and not expected.drive_km[expected.car_home].any()
    assert np.all(expected.drive_km.sum(0) > actual.drive_km.sum(0))


@pytest.mark.parametrize("first", [date(2021, 3, 26), date(2021, 10, 29)])
def test_no_car_leaves_before_it_is_due_also_over_a_clock_change(residents, first):
    living = residents.actual(days(first, 4, 1))
    for home, due_h in zip(living.car_home.T, living.car_due_h.T, strict=True):
        departures = np.flatnonzero(home[:-1] & ~home[1:]) + 1
        minutes = np.arange(departures[-1])
        assert np.all(60 * due_h[minutes] <= departures[np.searchsorted(departures, minutes)] - minutes + 1e-9)
        counting = due_h[:-1] > 0
        np.testing.assert_allclose(np.diff(due_h)[counting], -1 / 60)


@pytest.mark.parametrize(("day", "hours"), [(MONDAY, 24), (date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_energy_is_the_same_at_any_step(residents, day, hours):
    fine, coarse = residents.actual(days(day, step=1)), residents.actual(days(day, step=60))
    for field in ("base_kw", "gain_kw", "hot_water_kw", "air_m3_h"):
        np.testing.assert_allclose(getattr(fine, field).reshape(hours, 60, -1).mean(1), getattr(coarse, field))
    np.testing.assert_allclose(fine.drive_km.sum(0), coarse.drive_km.sum(0))


def test_a_day_depends_on_the_seed_but_not_on_the_start_or_on_other_houses(residents):
    among_all = pickle.loads(pickle.dumps(residents)).actual(days(MONDAY - timedelta(2), 3))
    alone = Residents(HOUSES[:2], seed=1).actual(days())
    for field in fields(alone):
        np.testing.assert_allclose(getattr(alone, field.name), getattr(among_all, field.name)[-288:, :2], rtol=1e-12)
    assert not np.allclose(Residents(HOUSES[:2], seed=2).actual(days()).base_kw, alone.base_kw)


def test_one_occupancy_drives_water_air_set_point_and_car(residents):
    living = residents.actual(days(count=28, step=1))
    assert living.hot_water_kw[~living.occupied].sum() < 0.002 * living.hot_water_kw.sum()
    assert living.air_m3_h[living.occupied].min() == 60 and living.air_m3_h.min() == 30
    assert living.air_m3_h.max() <= 300
    np.testing.assert_array_equal(living.setpoint_c, np.where(living.occupied, 20, 18))
    assert not (living.occupied & ~living.car_home)[:, :3].any()
    assert np.all(living.base_kw.max(0) > 2) and living.base_kw.max() < 12


def test_nobody_sleeps_in_a_common_house(residents):
    living = residents.actual(days(count=7, step=60))
    night = np.arange(168) % 24 < 6
    assert not living.occupied[night, -1].any()
    np.testing.assert_allclose(living.gain_kw[night, -1].mean(), living.base_kw[night, -1].mean(), rtol=0.2)


def test_a_block_adds_up_its_dwellings_and_has_a_smoother_load():
    flat = ResidentSettings(electricity_kwh_per_year=2000)
    people = Residents([flat.model_copy(update={"dwellings": 6}), flat], seed=1)
    actual, expected = people.actual(days(count=28)), people.expected(days(count=28))
    assert actual.base_kw[:, 0].sum() == pytest.approx(6 * actual.base_kw[:, 1].sum(), rel=0.08)
    assert expected.base_kw[:, 0].sum() == pytest.approx(actual.base_kw[:, 0].sum(), rel=0.03)
    assert actual.base_kw[:, 0].max() < 0.7 * 6 * actual.base_kw[:, 1].max()
    assert actual.drive_km[:, 0].sum() == pytest.approx(28 * 35, rel=0.25)


def test_the_south_has_its_winter_in_july():
    people = Residents(HOUSES[:1], 1, Site(latitude_deg=-41, longitude_deg=175, timezone="Pacific/Auckland"))
    january, july = (people.expected(Period.of_days(date(2021, m, 4), 7, 60, "Pacific/Auckland")) for m in (1, 7))
    assert july.base_kw.sum() > 1.2 * january.base_kw.sum()


def test_deviations_stay_within_their_published_classes():
    family = ResidentSettings(household="family_two_earners")
    plain, varied = (Residents([family.model_copy(update={"deviation_probability": p})], 1) for p in (0, 1))
    period = days(count=5, step=1)
    change_w = 1000 * (varied.actual(period).base_kw - plain.actual(period).base_kw)[:, 0]
    limit_w = np.zeros(period.steps)
    for start, end, size_w in ((7.5, 9.5 + 15 / 60, 175), (11.5, 14.5 + 35 / 60, 300), (17.5, 22 + 70 / 60, 425)):
        limit_w[(period.local_hour >= start) & (period.local_hour < end)] = size_w
    assert np.all(np.abs(change_w) <= limit_w + 1e-6)
    assert change_w.min() < -50 and change_w.max() > 50


def meter(values_by_day):
    period = days(count=len(values_by_day), step=60)
    return pd.Series(np.repeat(values_by_day, 24).astype(float), period.times)


def test_a_measured_series_is_used_and_is_forecast_from_the_past_alone(residents):
    people = Residents(HOUSES[:2], 1, measured={1: {"base_kw": meter([1, 3, 50, 50])}})
    wednesday = days(MONDAY + timedelta(2))
    assert np.all(people.actual(wednesday).base_kw[:, 1] == 50)
    assert people.actual(wednesday).gain_kw[:, 1].min() > 25
    np.testing.assert_allclose(people.actual(wednesday).base_kw[:, 0], residents.actual(wednesday).base_kw[:, 0])
    np.testing.assert_allclose(people.expected(Period(wednesday.start, 144, 15, ZONE)).base_kw[:, 1], 2)
    np.testing.assert_allclose(people.expected(days()).base_kw, residents.expected(days()).base_kw[:, :2])


@pytest.mark.parametrize(
    ("measured", "cause"),
    [
        ({0: {"base_kw": meter([1])}}, "no value for 2021-02-08T23:00Z"),
        ({0: {"base_kw": meter([1, -1])}}, "consumption alone"),
        ({0: {"load": meter([1, 1])}}, "no such series"),
        ({4: {"base_kw": meter([1, 1])}}, "house 4"),
    ],
)
def test_a_wrong_measured_series_is_refused(measured, cause):
    with pytest.raises(InputError, match=cause):
        Residents(HOUSES[:1], 1, measured=measured).actual(days(count=2))


def test_a_setback_above_comfort_is_refused():
    with pytest.raises(ValueError, match="lower setback_c"):
        ResidentSettings(setback_c=21)
