import json
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from commflex.agents.errors import InputError
from commflex.agents.period import Period
from commflex.agents.settings import Site
from commflex.community.inputs import WeatherSettings, load_weather, read_weather, resample

HOUR = pd.Timedelta(hours=1)
SITE = Site()


def truth(first="2021-06-01", days=3):
    times = pd.date_range(first, periods=24 * days, freq="h", tz="UTC")
    zenith = pvlib.solarposition.ephemeris(times + HOUR / 2, SITE.latitude_deg, SITE.longitude_deg)["apparent_zenith"]
    ghi_w_m2 = 0.6 * pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy()
    temperature_c = np.round(12 + 5 * np.cos((times.hour - 14) / 24 * 2 * np.pi) + np.arange(len(times)) / 500, 1)
    return pd.DataFrame({"temperature_c": temperature_c, "ghi_w_m2": ghi_w_m2, "wind_m_s": 5.0}, index=times)


def lines(table, spell):
    return [spell(time, *row) for time, row in zip(table.index, table.to_numpy(), strict=True)]


def plain(table):
    return table.rename_axis("time").to_csv()


def period(first, days):
    return Period.of_days(date.fromisoformat(first), days, 60, SITE.timezone)


def epw(table):
    head = ["LOCATION,Town,,NLD,Own,1,52.27,6.89,1.0,35", "DESIGN CONDITIONS,0", *["COMMENTS,none"] * 6]
    return head + lines(
        table.tz_convert("Etc/GMT-1"),
        lambda t, c, g, w: f"{2004 + t.month % 3},{t.month},{t.day},{t.hour + 1},60,?,{c}{',0' * 6},{g}{',0' * 7},{w}",
    )


DAYS = truth()
LAYOUTS = {
    "plain": plain(DAYS),
    "other units": [
        "Time (UTC);Air temperature (°F);Dew point (°F);Diffuse (kWh/m²);Global radiation (kWh/m²);Wind speed (km/h)",
        *lines(
            DAYS,
            lambda t, c, g, w: f"{t:%d.%m.%Y %H:%M};{c * 1.8 + 32:.2f};3;0;{g / 1000:.6f};18".replace(".", ",").replace(
                ",", ".", 2
            ),
        ),
    ],
    "reanalysis": [
        "valid_time,t2m,ssrd (J m**-2),ws",
        *lines(DAYS, lambda t, c, g, w: f"{t},{c + 273.15},{g * 3600},5"),
    ],
    "KNMI": [
        "# T : tenths of a degree; at the hour's end",
        "# STN,YYYYMMDD,   HH,   FH,    T,    Q",
        "#",
        *lines(DAYS, lambda t, c, g, w: f"  290,{t:%Y%m%d},{t.hour + 1:5},   50,{c * 10:5.0f},{g * 0.36:5.0f}"),
    ],
    "Open-Meteo": json.dumps(
        {
            "latitude": 52.27,
            "longitude": 6.89,
            "utc_offset_seconds": 7200,
            "timezone": "Europe/Berlin",
            "hourly_units": {"time": "iso8601", "temperature_2m": "°C", "wind_speed_10m": "km/h"},
            "hourly": {
                "time": [f"{time + 3 * HOUR:%Y-%m-%dT%H:%M}" for time in DAYS.index],
                "temperature_2m": DAYS["temperature_c"].tolist(),
                "shortwave_radiation_instant": [0] * len(DAYS),
                "shortwave_radiation": DAYS["ghi_w_m2"].tolist(),
                "wind_speed_10m": [18] * len(DAYS),
            },
        }
    ),
    "PVGIS": json.dumps(
        {
            "inputs": {"location": {"latitude": 52.27}, "mounting_system": {"fixed": {"slope": {"value": 0}}}},
            "outputs": {
                "hourly": lines(DAYS, lambda t, c, g, w: {"time": f"{t:%Y%m%d:%H%M}", "G(i)": g, "T2m": c, "WS10m": w})
            },
        }
    ),
    "NSRDB": [
        "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone",
        "NSRDB,1,52.27,6.89,0,1",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature,Wind Speed",
        *lines(DAYS, lambda t, c, g, w: f"{t.year},{t.month},{t.day},{t.hour},0,{g * 2},{g},{c},{w}"),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_weather(write, layout):
    table = read_weather(write(LAYOUTS[layout])).table
    assert table.index.equals(DAYS.index)
    np.testing.assert_allclose(table["ghi_w_m2"], DAYS["ghi_w_m2"], atol=1.4 if layout == "KNMI" else 1e-3)
    np.testing.assert_allclose(table[["temperature_c", "wind_m_s"]], DAYS[["temperature_c", "wind_m_s"]], atol=1e-6)


@pytest.mark.parametrize("name", ["DNI", "diffuse_radiation", "global_tilted_irradiance", "Clearsky GHI", "poa_global"])
def test_only_global_horizontal_irradiance_passes_for_it(write, name):
    file = write(plain(DAYS.rename(columns={"ghi_w_m2": name})))
    with pytest.raises(InputError, match="no column holds global horizontal"):
        read_weather(file)
    assert read_weather(file, WeatherSettings(ghi_column=name)).table["ghi_w_m2"].max() == DAYS["ghi_w_m2"].max()


def test_a_tilted_pvgis_plane_is_refused(write):
    with pytest.raises(InputError, match="tilted"):
        read_weather(write(LAYOUTS["PVGIS"].replace('"value": 0', '"value": 30')))


def test_impossible_values_are_refused_and_codes_for_no_reading_are_gaps(write):
    with pytest.raises(InputError, match=r"line 2.*not possible"):
        read_weather(write(plain(DAYS.assign(temperature_c=120))))
    with pytest.raises(InputError, match="ghi_unit"):
        read_weather(write(plain(DAYS.drop(columns="ghi_w_m2").assign(GHI=DAYS["ghi_w_m2"] / 1000))))
    coded = DAYS.assign(temperature_c=np.where(np.arange(72) == 5, -999, 10))
    assert read_weather(write(plain(coded))).table["temperature_c"].isna().sum() == 1


def test_a_reading_at_the_end_of_the_hour_becomes_the_mean_of_the_hour(write):
    table = load_weather(WeatherSettings(file=write(LAYOUTS["KNMI"])), period("2021-06-02", 1), SITE).table
    np.testing.assert_allclose(table["temperature_c"].iloc[1:], DAYS["temperature_c"].rolling(2).mean().iloc[1:])


def test_a_gap_of_three_days_is_filled_with_the_days_shape_and_warned_of_only_inside_the_run(write):
    real = truth(days=30)
    holed = real.copy()
    holed.iloc[240:312] = np.nan
    settings = WeatherSettings(file=write(plain(holed)))
    weather = load_weather(settings, period("2021-06-10", 6), SITE)
    error = (weather.table - real).abs().max()
    assert error["temperature_c"] < 0.3
    assert error["ghi_w_m2"] < 8
    assert sum("72 h from 2021-06-11T00:00:00Z" in warning for warning in weather.warnings) == 3
    assert not any("filled" in warning for warning in load_weather(settings, period("2021-06-20", 2), SITE).warnings)
    holed.iloc[312] = np.nan
    with pytest.raises(InputError, match="73 h from 2021-06-11T00:00:00Z"):
        load_weather(WeatherSettings(file=write(plain(holed))), period("2021-06-10", 6), SITE)


def test_a_few_hours_beyond_the_file_are_filled_but_a_day_is_refused(write):
    settings = WeatherSettings(file=write(plain(DAYS.drop(columns="wind_m_s"))))
    weather = load_weather(settings, period("2021-06-01", 3), SITE)
    assert weather.table.index[0] == pd.Timestamp("2021-05-31T22:00Z")
    assert not weather.table.isna().any().any()
    assert any("3 m/s is assumed" in warning for warning in weather.warnings)
    with pytest.raises(InputError, match=r"weather\.year"):
        load_weather(settings, period("2021-06-01", 4), SITE)


def test_weather_year_takes_the_same_dates_of_another_year(write):
    weather = load_weather(WeatherSettings(file=write(plain(DAYS)), year=2021), period("2024-06-02", 1), SITE)
    np.testing.assert_allclose(
        resample(weather.table["ghi_w_m2"], period("2024-06-02", 1)), DAYS["ghi_w_m2"].iloc[22:46]
    )


def test_a_typical_year_fits_any_date_also_across_new_year_and_a_leap_day(write):
    real = truth("2020-12-31T23:00", 365)
    settings = WeatherSettings(file=write(epw(real)))
    far = Site(latitude_deg=56, longitude_deg=10)
    weather = load_weather(settings, period("2023-12-30", 70), far)
    ghi_w_m2 = weather.table["ghi_w_m2"]
    for ours, theirs in ("2023-12-30", "2021-12-30"), ("2024-02-29", "2021-02-28"), ("2024-03-05", "2021-03-05"):
        np.testing.assert_allclose(ghi_w_m2.loc[ours], real["ghi_w_m2"].loc[theirs], atol=1e-6)
    assert any("typical year" in warning for warning in weather.warnings)
    assert any("km away" in warning and "latitude_deg = 52.27" in warning for warning in weather.warnings)


def test_the_sun_exposes_a_clock_that_was_assumed_wrongly(write):
    file = write(plain(truth(days=20).tz_localize(None)))
    with pytest.raises(InputError, match=r"1[12]\d min earlier"):
        load_weather(WeatherSettings(file=file), period("2021-06-05", 1), SITE)
    weather = load_weather(WeatherSettings(file=file, timezone="UTC"), period("2021-06-05", 1), SITE)
    assert not any("daylight" in warning for warning in weather.warnings)


def test_real_files_agree_with_pvlibs_own_readers(data):
    for name, read in {
        "formats/pvgis_tmy_45N_8E.csv": pvlib.iotools.read_pvgis_tmy,
        "weather/nsrdb_warsaw_2019_15min.csv": pvlib.iotools.read_nsrdb_psm4,
    }.items():
        theirs = read(data / name)[0][["temp_air", "ghi", "wind_speed"]]
        np.testing.assert_allclose(read_weather(data / name).table, theirs)
