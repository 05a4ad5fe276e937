from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.errors import InputError
from commflex.agents.period import Period
from commflex.agents.settings import Site
from commflex.community.inputs import (
    Co2Settings,
    PriceSettings,
    SeriesSettings,
    WeatherSettings,
    load_co2,
    load_prices,
    load_series,
    load_weather,
    read_house_rows,
    read_rows,
    read_text,
    resample,
)

SITE = Site()
INDIA = Site(latitude_deg=22, longitude_deg=80, timezone="Asia/Kolkata")
TIMES = pd.date_range("2024-01-31T23:00Z", periods=96, freq="h")
ROWS = [f"{time},{50 + at}" for at, time in enumerate(TIMES)]
STEPS = st.sampled_from([1, 5, 10, 15, 30, 60])


def days(first, count, site=SITE, step_minutes=60):
    return Period.of_days(date.fromisoformat(first), count, step_minutes, site.timezone)


def load(write, rows, period, unit="EUR/MWh", **options):
    return load_prices(PriceSettings(file=write([f"time,price ({unit})", *rows]), **options), period, SITE)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(have=STEPS, want=STEPS, late=st.integers(0, 59))
def test_resampling_equals_the_mean_over_single_minutes(have, want, late):
    values = np.random.default_rng(have).normal(size=300 // have)
    series = pd.Series(values, pd.date_range(TIMES[0], periods=len(values), freq=f"{have}min"))
    period = Period(TIMES[0] + pd.Timedelta(minutes=late), 240 // want, want, "UTC")
    by_minute = np.repeat(values, have)[late : late + 240]
    np.testing.assert_allclose(resample(series, period), by_minute.reshape(-1, want).mean(axis=1), atol=1e-12)


def test_resampling_never_invents_values_beyond_the_series():
    with pytest.raises(InputError, match="longer series"):
        resample(pd.Series(1.0, TIMES), days("2024-02-04", 2))


@pytest.mark.parametrize(
    ("rows", "count", "message"),
    [
        (ROWS, 4, "ends too early.*2024-02-04T23:00:00Z"),
        (ROWS[30:], 1, "begins too late"),
        (ROWS[:30] + ROWS[32:], 1, "missing for 2 h from 2024-02-02T05:00:00Z"),
        (ROWS[:31] + ROWS[30:], 1, r"2024-02-02T05:00:00Z \(2024-02-02 06:00 local time\) is doubled"),
    ],
)
def test_faulty_prices_are_refused_with_their_time_unless_filling_is_asked_for(write, rows, count, message):
    period = days("2024-02-02", count)
    with pytest.raises(InputError, match=message + r".*prices\.fill"):
        load(write, rows, period)
    filled = load(write, rows, period, fill="previous-day")
    assert np.isfinite(resample(filled.per_kwh, period)).all()
    assert any("filled" in warning or "averaged" in warning for warning in filled.warnings)


@pytest.mark.parametrize(("fill", "per_kwh"), [("previous-day", 0.056), ("interpolate", 0.080)])
def test_a_missing_price_is_filled_by_the_rule_asked_for(write, fill, per_kwh):
    assert load(write, ROWS[:30] + ROWS[31:], days("2024-02-02", 1), fill=fill).per_kwh[TIMES[30]] == per_kwh


def test_a_gap_outside_the_run_only_shortens_what_is_known_around_it(write):
    assert load(write, ROWS[:5] + ROWS[6:], days("2024-02-02", 1)).per_kwh.index.equals(TIMES[6:])


def test_prices_of_another_year_are_never_filled_in(write):
    with pytest.raises(InputError, match="--start"):
        load(write, ROWS, days("2025-02-02", 1), fill="interpolate")


def test_currencies_are_not_mixed_without_a_rate(write):
    period = days("2024-02-01", 1)
    with pytest.raises(InputError, match=r"exchange_rates\.PLN"):
        load(write, ROWS, period, "PLN/MWh")
    converted = load(write, ROWS, period, "PLN/MWh", exchange_rates={"PLN": 0.25})
    assert (converted.currency, converted.per_kwh.iloc[0]) == ("EUR", 0.0125)


@pytest.mark.parametrize("site", [SITE, INDIA])
def test_synthetic_series_agree_where_periods_overlap_and_say_what_they_are(site):
    shared, longer = days("2031-03-30", 1, site, 5), days("2031-03-01", 60, site, 5)
    for loader, options, series in (
        (load_prices, PriceSettings(), lambda found: found.per_kwh),
        (load_co2, Co2Settings(), lambda found: found.kg_per_kwh),
        (load_weather, WeatherSettings(), lambda found: found.table["temperature_c"]),
    ):
        short, long = loader(options, shared, site), loader(options, longer, site)
        np.testing.assert_allclose(resample(series(short), shared), resample(series(long), shared), rtol=1e-12)
        assert short.source.synthetic
        assert "synthetic" in short.warnings[0]


def test_synthetic_years_are_believable():
    # Twenthe measured 10.1 °C and 119 W/m² in 2021, and 11.4 °C and 137 W/m² in 2022.
    dutch, indian = (load_weather(WeatherSettings(), days("2021-01-01", 730, s), s).table for s in (SITE, INDIA))
    assert 9 < dutch["temperature_c"].mean() < 11.5
    assert 110 < dutch["ghi_w_m2"].mean() < 140
    assert 23 < indian["temperature_c"].mean() < 28
    assert 190 < indian["ghi_w_m2"].mean() < 240
    assert dutch["ghi_w_m2"].groupby(dutch.index.hour).mean().idxmax() == 11
    per_kwh = load_prices(PriceSettings(), days("2021-01-01", 730), SITE).per_kwh.tz_convert(SITE.timezone)
    by_hour = per_kwh.groupby(per_kwh.index.hour).mean()
    assert by_hour[13] < by_hour[3] < by_hour[8] < by_hour[18]
    assert 0.003 < (per_kwh < 0).mean() < 0.06


def test_co2_comes_from_a_file_in_its_unit_or_from_a_constant(write):
    period = days("2024-02-01", 1)
    for name in "Carbon intensity gCO₂eq/kWh", "CO2Emission", "co2 (kg/MWh)":
        assert load_co2(Co2Settings(file=write([f"time,{name}", *ROWS])), period, SITE).kg_per_kwh.iloc[0] == 0.05
    assert set(load_co2(Co2Settings(kg_per_kwh=0.2), period, SITE).kg_per_kwh) == {0.2}


def test_power_energy_and_register_readings_give_the_same_kilowatts(write):
    times = pd.date_range(TIMES[0], periods=97, freq="15min")
    power_kw = 1 + np.arange(97) % 7
    table = pd.DataFrame({"Power [W]": power_kw * 1000, "used_kwh": power_kw / 4}, times)
    file = write(table.assign(register=500 + np.cumsum(power_kw / 4) - power_kw / 4).to_csv())
    period = days("2024-02-01", 1, step_minutes=15)
    for options in {"column": "power"}, {"column": 2}, {"column": "register", "unit": "kWh", "cumulative": True}:
        series = load_series(SeriesSettings(file=file, scale=2, **options), period, SITE)
        np.testing.assert_allclose(resample(series, period), 2 * power_kw[:96])
    for options, message in ({}, "several"), ({"column": 3}, "unit"), ({"column": 3, "unit": "kWh"}, "cumulative"):
        with pytest.raises(InputError, match=message):
            load_series(SeriesSettings(file=file, **options), period, SITE)
    later = days("2030-02-01", 1, step_minutes=15)
    series = load_series(SeriesSettings(file=file, column=1, year=2024), later, SITE)
    np.testing.assert_allclose(resample(series, later), power_kw[:96])


def test_readings_a_few_seconds_apart_are_averaged_by_the_minute(write):
    times = pd.date_range(TIMES[0], periods=360, freq="10s")
    file = write(pd.DataFrame({"pv_w": np.arange(360) % 6 * 100}, times).to_csv())
    assert set(load_series(SeriesSettings(file=file), Period(TIMES[0], 60, 1, "UTC"), SITE).round(9)) == {0.25}


def test_alpg_output_is_watts_by_the_minute_from_the_start_of_the_run(write):
    file = write([f"300;{minute // 60 * 100}" for minute in range(1440)])
    period = days("2021-05-05", 1)
    opened = {}
    assert set(load_series(SeriesSettings(file=file, column=1), period, SITE, opened).round(9)) == {0.3}
    series = load_series(SeriesSettings(file=file, column=2), period, SITE, opened)
    np.testing.assert_allclose(resample(series, period), np.arange(24) / 10)
    with pytest.raises(InputError, match="ends too early"):
        load_series(SeriesSettings(file=file, column=2), days("2021-05-05", 2), SITE)


def test_house_rows_are_nested_typed_and_numbered_by_line(write):
    rows = [
        "Our street;;;",
        "",
        "Name;Bus;Heat pump.heat_kW;EV",
        "007;3;6,5;ja",
        ";;;",
        "Søren;4;;FALSE",
        "Total;7;6,5;",
    ]
    assert read_house_rows(write(rows, "cp1252")) == [
        (4, {"name": "007", "bus": 3, "heat_pump": {"heat_kw": 6.5}, "ev": True}),
        (6, {"name": "Søren", "bus": 4, "ev": False}),
    ]
    assert read_rows(write(["from,to,Length (m)", "a,b,12.5"])) == [(2, {"from": "a", "to": "b", "length_m": 12.5})]


@pytest.mark.parametrize(
    ("rows", "message"),
    [(["name,bus"], "no row"), (["bus,Bus", "1,2"], "name of its own"), (["ev,ev.kw", "no,11"], "line 2.*ev.kw")],
)
def test_contradictory_house_rows_are_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_house_rows(write(rows))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Tromsø 20 °C", code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32-be", "cp1252", "cp850")]
    + [("Łódź, Gdańsk, zł", "cp1250"), ("Müller, Søren", "mac_roman"), ("00\xa0-\xa001", "latin-1")],
)
def test_text_is_decoded_by_its_content(write, text, encoding):
    assert read_text(write(f"{text}\r\n", encoding)) == f"{text}\n"
