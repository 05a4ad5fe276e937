from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from commflex.agents.errors import InputError
from commflex.agents.period import Period
from commflex.agents.settings import Site
from commflex.agents.sun import Light, SunPath, unit_vectors
from commflex.agents.weather import Weather, WeatherSource
from commflex.community.inputs import read_weather

SITE = Site()
TILT, AZIMUTH = np.array([35.0, 90, 90, 35, 0]), np.array([180.0, 90, 270, 180, 0])


def table(minutes=60, index=None):
    times = pd.date_range("2021-06-01", "2021-06-08", freq=f"{minutes}min", tz="UTC", inclusive="left")
    middle = times + pd.Timedelta(minutes=minutes / 2)
    clear = pvlib.clearsky.haurwitz(pvlib.solarposition.get_solarposition(middle, 52.27, 6.89).apparent_zenith).ghi
    random = np.random.default_rng(0)
    columns = {
        "temperature_c": 15 - 6 * np.cos(2 * np.pi * (middle.hour + middle.minute / 60).to_numpy() / 24),
        "ghi_w_m2": clear.to_numpy() * (index or random.uniform(0.1, 1.0, len(times))),
        "wind_m_s": random.uniform(0, 8, len(times)),
    }
    return pd.DataFrame(columns, times)


def days(first=2, count=2, step=1):
    return Period.of_days(date(2021, 6, first), count, step, "UTC")


@pytest.mark.parametrize("minutes", [1, 10, 60])
def test_every_mean_of_the_table_is_kept(minutes):
    rows = table(minutes)
    weather = WeatherSource(rows, SITE, 1).actual(days())
    for ours, theirs in zip((weather.outdoor_c, weather.ghi_w_m2, weather.wind_m_s), rows, strict=True):
        np.testing.assert_allclose(ours.reshape(-1, minutes).mean(1), rows.loc["2021-06-02":"2021-06-03", theirs])
    assert weather.ghi_w_m2.min() >= 0 and weather.wind_m_s.min() >= 0
    assert np.abs(np.diff(weather.outdoor_c)).max() < 0.06


def test_the_weather_is_the_same_at_any_step_and_from_any_start():
    source = WeatherSource(table(), SITE, 1)
    fine, coarse = source.actual(days()), source.actual(Period(pd.Timestamp("2021-06-03T08:30Z"), 10, 30, "UTC"))
    by_minute = fine.plane_w_m2(TILT, AZIMUTH)[1440 + 510 :][:300]
    np.testing.assert_allclose(by_minute.reshape(10, 30, -1).mean(1), coarse.plane_w_m2(TILT, AZIMUTH))
    assert not np.allclose(WeatherSource(table(), SITE, 2).actual(days()).ghi_w_m2, fine.ghi_w_m2)


def test_no_minute_depends_on_a_later_interval():
    rows, changed = table(), table()
    changed.loc["2021-06-02T12:00Z":] *= 0.5
    first, second = (WeatherSource(t, SITE, 1).actual(days()) for t in (rows, changed))
    np.testing.assert_array_equal(first.outdoor_c[:720], second.outdoor_c[:720])
    np.testing.assert_array_equal(first.plane_w_m2(TILT, AZIMUTH)[:720], second.plane_w_m2(TILT, AZIMUTH)[:720])


def test_planes_get_what_pvlib_gives_them():
    rows = table(1, index=0.8)
    weather = WeatherSource(rows, SITE, 1).actual(days())
    times = days().times + pd.Timedelta(seconds=30)
    sun = pvlib.solarposition.get_solarposition(times, 52.27, 6.89)
    zenith, ghi = sun.apparent_zenith, pd.Series(weather.ghi_w_m2, times)
    parts = pvlib.irradiance.erbs(ghi, zenith, times)
    for ours, tilt, azimuth in zip(weather.plane_w_m2(TILT, AZIMUTH).T, TILT, AZIMUTH, strict=True):
        theirs = pvlib.irradiance.get_total_irradiance(
            tilt, azimuth, zenith, sun.azimuth, parts.dni, ghi, parts.dhi, 1366.1, albedo=0.2, model="haydavies"
        )
        np.testing.assert_allclose(ours, theirs.poa_global, atol=1.5)
    np.testing.assert_allclose(weather.plane_w_m2(TILT, AZIMUTH, clear=True)[:, -1], weather.clear_ghi_w_m2, atol=1e-9)


def test_a_plane_gets_the_published_irradiance_within_the_difference_of_sky_models():
    # Häring (2018) uses the ASHRAE sky, which puts more diffuse light on a slope: 919.57 W/m² for this case.
    sun = SunPath(unit_vectors(np.array([60.0]), np.array([180.0])), np.array([500.0]), np.array([100.0]))
    light = Light.split(np.array([800 * 0.5 + 100]), sun)
    ours = light.on_planes_w_m2(unit_vectors(np.array([40.0]), np.array([180.0])), 1)
    assert ours[0, 0] == pytest.approx(919.57, rel=0.03)


def test_light_recorded_at_the_wrong_hour_gives_no_impossible_beam():
    rows = table(index=1.0)
    rows.index -= pd.Timedelta(hours=1)
    assert WeatherSource(rows, SITE, 1).outlook(days()).plane_w_m2(TILT, AZIMUTH).max() < 1500


def test_weather_without_directions_is_diffuse():
    weather = Weather(*np.full((4, 2), 100.0))
    np.testing.assert_allclose(weather.plane_w_m2(np.array([0.0, 90]), np.zeros(2)), [[100, 60]] * 2)


def test_an_outlook_knows_only_hourly_means_and_repeats_the_last_day():
    rows = table(1)
    source = WeatherSource(rows, SITE, 1)
    hourly = WeatherSource(rows.resample("h").mean(), SITE, 1)
    np.testing.assert_allclose(source.outlook(days()).ghi_w_m2, hourly.outlook(days()).ghi_w_m2)
    outlook = source.outlook(days(7, 2, 60))
    np.testing.assert_allclose(outlook.ghi_w_m2[24:], outlook.ghi_w_m2[:24])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.iloc[:60], "covers 2021-06-01T00:00Z to 2021-06-03T12:00Z"),
        (lambda rows: rows.drop(columns="wind_m_s"), "no column wind_m_s"),
        (lambda rows: rows.drop(rows.index[5]), "lasts 120 minutes"),
        (lambda rows: rows.shift(1), "temperature_c has no value"),
    ],
)
def test_a_wrong_table_is_refused(spoil, cause):
    with pytest.raises(InputError, match=cause):
        WeatherSource(spoil(table()), SITE, 1).actual(days())


def test_cloud_swings_are_as_large_as_measured_ones(data):
    measured = read_weather(data / "measured/dtu_lyngby_2024_06_1min.csv").table.loc[:"2024-06-28", "ghi_w_m2"]
    measured = measured.interpolate()
    hourly = pd.DataFrame({"ghi_w_m2": measured.resample("h").mean(), "temperature_c": 0.0, "wind_m_s": 0.0})
    source = WeatherSource(hourly, Site(latitude_deg=55.79, longitude_deg=12.53), 7)
    for step, tolerance in ((1, 0.1), (5, 0.1), (15, 0.3)):
        ours = source.actual(Period(measured.index[0], len(measured) // step, step, "UTC")).ghi_w_m2
        assert np.diff(ours).std() == pytest.approx(measured.resample(f"{step}min").mean().diff().std(), rel=tolerance)
