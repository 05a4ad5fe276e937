import json

import numpy as np
import pandas as pd
import pvlib
import pytest
import typer
from typer.testing import CliRunner

from commflex.agents.errors import InputError
from commflex.agents.settings import Site
from commflex.community.commands.nowcast import nowcast
from commflex.community.inputs import read_weather
from commflex.community.nowcast import nowcast_table, score

LYNGBY = Site(latitude_deg=55.79064, longitude_deg=12.52505)


def run(file, *options, latitude=55.79, longitude=12.53, horizon=15):
    app = typer.Typer()
    app.command()(nowcast)
    place = ["--latitude", latitude, "--longitude", longitude, "--horizon-minutes", horizon]
    return CliRunner().invoke(app, [str(word) for word in (file, *place, *options)], catch_exceptions=False)


@pytest.fixture(scope="module")
def readings():
    times = pd.date_range("2024-06-01", periods=3 * 288, freq="5min", tz="UTC", name="time")
    clear = pvlib.clearsky.haurwitz(pvlib.solarposition.get_solarposition(times, 55.79, 12.53).apparent_zenith).ghi
    ghi = (clear * np.random.default_rng(0).uniform(0.2, 1, len(times))).round(1)
    ghi.iloc[400:420] = np.nan
    return ghi


@pytest.fixture
def file(readings, tmp_path):
    readings.rename("GHI").to_frame().assign(air_temperature=15.0).to_csv(tmp_path / "sun.csv")
    return tmp_path / "sun.csv"


def test_the_printed_scores_follow_from_the_written_forecasts(file, readings, tmp_path):
    scores = json.loads(run(file, "--json", "--out", tmp_path / "out.csv").stdout)
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == ["time", "forecast_w_m2"] and written.time[1] == "2024-06-01T00:15:00Z"
    means = readings.resample("15min").mean()
    sun = pvlib.solarposition.get_solarposition(means.index + pd.Timedelta(minutes=7.5), 55.79, 12.53)
    scored = (pvlib.clearsky.haurwitz(sun.apparent_zenith).ghi.to_numpy() > 50) & means.diff().notna()
    errors = (means - written.forecast_w_m2.to_numpy())[scored], means.diff()[scored]
    ours, plain = (np.sqrt((error**2).mean()) for error in errors)
    assert (scores["rmse"], scores["persistence_rmse"]) == pytest.approx((ours, plain), rel=0.01)
    assert scores["skill"] == pytest.approx(1 - ours / plain, abs=0.002) and scores["skill"] > 0.1
    assert f"{scores['skill']:.1%}" in run(file).stdout


def test_later_readings_change_no_earlier_forecast(readings):
    changed = readings.copy()
    changed.iloc[450:] *= 0.3
    first, second = (nowcast_table(series, LYNGBY, 15).forecast_w_m2.to_numpy() for series in (readings, changed))
    np.testing.assert_array_equal(first[:151], second[:151])
    assert first[151] != second[151]


def test_a_wrong_site_is_warned_of(file):
    assert "sun is down" in run(file, longitude=-100).stderr
    assert "sun is down" not in run(file).stderr


def test_wrong_options_are_refused(file, tmp_path):
    for options, named, cause in [
        ((), {"horizon": 7}, "multiple of 5"),
        ((), {"horizon": 0}, "multiple of 5"),
        ((), {"latitude": 120}, "--latitude"),
        ((), {"latitude": -89}, "daylight"),
        (("--out", file), {}, "file of readings"),
        (("--out", tmp_path / "absent" / "out.csv"), {}, "can be written"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(file, *options, **named)


@pytest.mark.parametrize(("horizon", "least"), [(1, 0.025), (15, 0.06)])
def test_it_beats_persistence_at_lyngby_in_each_half_of_the_month(data, horizon, least):
    ghi = read_weather(data / "measured/dtu_lyngby_2024_06_1min.csv").table.ghi_w_m2
    for part in (ghi, ghi[:"2024-06-15"], ghi["2024-06-16":]):
        assert score(nowcast_table(part, LYNGBY, horizon)).skill > least
