import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from commflex.agents.errors import InputError
from commflex.community.inputs import PriceSettings, read_prices

HOUR = pd.Timedelta(hours=1)


def hours(first, days=3, freq="h"):
    stop = pd.Timestamp(first) + pd.Timedelta(days=days)
    return pd.date_range(first, stop, freq=freq, tz="Europe/Amsterdam", inclusive="left")


def prices(times):
    return np.round(60 + 70 * np.sin(np.arange(len(times))), 2)


def check(reading, times, values=None, currency="EUR"):
    assert reading.table.index.equals(times.tz_convert("UTC"))
    np.testing.assert_allclose(reading.table["per_mwh"], prices(times) if values is None else values, atol=1e-9)
    assert reading.currency == currency
    assert not reading.doubled.any()


def utc(time, form="%Y-%m-%dT%H:%M:%SZ"):
    return time.tz_convert("UTC").strftime(form)


def count(time):
    return int((time - time.normalize()) / HOUR) + 1


SPELLINGS = {
    "time": [
        utc,
        lambda t: t.isoformat(),
        lambda t: f"{t:%Y-%m-%d %H:%M:%S %Z}",
        lambda t: f"{t:%d.%m.%Y %H:%M}",
        lambda t: f"{t:%d-%m-%y %H.%M}",
        lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}",
        lambda t: f"{t:%a %d %b %Y %H:%M}",
        lambda t: f'"{t:%B %d, %Y %H:%M}"',
        lambda t: f"{t:%Y%m%d%H%M}",
        lambda t: f"{t:%Y/%m/%d %H:%M}".removesuffix(" 00:00"),
        lambda t: f"{t:%d/%m/%Y %H:%M} - {t + HOUR:%d/%m/%Y %H:%M}",
        lambda t: f"{t.timestamp():.0f}",
        lambda t: f"{t.timestamp() * 1000:.0f}",
        lambda t: f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / (24 * HOUR):.6f}",
    ],
    "Time (UTC)": [lambda t: utc(t, "%Y-%m-%d %H:%M")],
    "Time (UTC+1)": [lambda t: utc(t + HOUR, "%Y-%m-%d %H:%M")],
    "interval end": [lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}", lambda t: f"{t.tz_localize(None) + HOUR:%Y-%m-%d %H:%M}"],
    "from,to": [lambda t: f"{t:%Y-%m-%d %H:%M},{t + HOUR:%Y-%m-%d %H:%M}"],
    "date,hour": [
        lambda t: f"{t:%Y-%m-%d},{t.hour}",
        lambda t: f"{t:%Y-%m-%d},{t.hour + 1}",
        lambda t: f"{t:%Y-%m-%d},{count(t)}",
        lambda t: f"{t:%Y-%m-%d},{t.hour + 1}:00",
        lambda t: f"{t:%Y-%m-%d},{t:%H} - {t + HOUR:%H}",
    ],
    "year,month,day,hour": [lambda t: f"{t.year},{t.month},{t.day},{t.hour}"],
}


@pytest.mark.parametrize("first", ["2021-03-27", "2021-10-30"])
@pytest.mark.parametrize(("header", "spell"), [(name, spell) for name in SPELLINGS for spell in SPELLINGS[name]])
def test_every_spelling_of_time_survives_both_clock_changes_in_either_order(write, first, header, spell):
    times = hours(first)
    rows = [f"{spell(time)},{price}" for time, price in zip(times, prices(times), strict=True)]
    for body in rows, rows[::-1]:
        check(read_prices(write([f"{header},price (EUR/MWh)", *body])), times)


TIMES = hours("2024-02-01")
PAIRS = list(zip(TIMES, prices(TIMES).tolist(), strict=True))
LINES = ["Time (UTC),Price (€/MWh)", *(f"{utc(time, '%Y-%m-%d %H:%M')},{price}" for time, price in PAIRS)]
TEXT = "\n".join(LINES) + "\n"


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Prices")
    for row in [["Spot prices"], [], [None, "Date", "Time", "ct/kWh"]]:
        sheet.append(row)
    for time, price in PAIRS:
        sheet.append([None, time.date() if time.hour == 0 else None, time.time(), price / 10])
    book.save(content)
    return content.getvalue()


def zipped(*texts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, text in enumerate(texts):
            archive.writestr(f"{number}.csv", text)
    return content.getvalue()


SAVED = {
    **{code: TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")},
    "windows": TEXT.replace("\n", "\r\n"),
    "old mac": TEXT.replace("\n", "\r"),
    "semicolons": "sep=;\n" + TEXT.replace(",", ";").replace(".", ",").replace(";-", ";−"),
    "tabs": TEXT.replace(",", "\t"),
    "spaces": TEXT.replace(",", "   "),
    "one quoted cell": [f'"{line}"' for line in LINES],
    "capitals": TEXT.upper(),
    "titles": ["Spot prices, exported", "Date:,2024-05-05", "", *LINES[:9], ",", "# a remark", *LINES[9:], "Mean,61"],
    "units row": ["Time,Price", "UTC,EUR/MWh", *LINES[1:]],
    "repeated units": ["Datetime (UTC),Price (EUR/MWhe)", "UTC,EUR/MWhe", *LINES[1:]],
    "clock in title": ["All times in UTC", "Prices in EUR/MWh", "time,value", *LINES[1:]],
    "joined": [*LINES[:30], *LINES[:1], *LINES[30:]],
    "no header": [f"{utc(time)},{price}" for time, price in PAIRS],
    "pandas": pd.Series(prices(TIMES), TIMES).to_csv(),
    "xlsx": workbook(),
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(TEXT),
    "json columns": json.dumps({"unix_seconds": [t.timestamp() for t in TIMES], "price": [p for _, p in PAIRS]}),
    "json pairs": json.dumps({"series": [[int(t.timestamp() * 1000), p] for t, p in PAIRS]}),
    "json by time": pd.DataFrame({"price": prices(TIMES)}, TIMES).to_json(),
    "json lines": [json.dumps({"time": utc(t), "price": p / 1000}) for t, p in PAIRS],
    "json days": json.dumps(
        {
            day: [{"startsAt": t.isoformat(), "total": p / 500, "energy": p / 1000, "tax": 0.1} for t, p in part]
            for day, part in (("today", PAIRS[:24]), ("tomorrow", PAIRS[24:]))
        }
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_a_table_is_saved_does_not_matter(write, way):
    check(read_prices(write(SAVED[way])), TIMES)


def eds(time_key, price_key):
    return {
        "total": 144,
        "filters": '{"PriceArea":["DK1","DK2"]}',
        "records": [
            {
                f"{time_key}UTC": utc(time)[:-1],
                f"{time_key}DK": f"{time:%Y-%m-%dT%H:%M:%S}",
                "PriceArea": area,
                f"{price_key}DKK": (price + more) * 7.46,
                f"{price_key}EUR": price + more,
            }
            for time, price in PAIRS[::-1]
            for area, more in (("DK1", 5), ("DK2", 0))
        ],
    }


def entries(more):
    return [{"deliveryStart": utc(t), "deliveryEnd": utc(t + HOUR), "price": p + more} for t, p in PAIRS]


ZONED = {
    "Elspotprices": json.dumps(eds("Hour", "SpotPrice")),
    "DayAheadPrices": json.dumps(eds("Time", "DayAheadPrice")),
    "Nord Pool lists": json.dumps(
        [
            {"deliveryArea": area, "unit": "EUR/MWh", "currency": "EUR", "averagePrice": 3, "prices": entries(more)}
            for area, more in (("DK1", 5), ("DK2", 0))
        ]
    ),
    "lists by key": json.dumps(
        {"currency": "EUR", "areas": {"DK1": {"prices": entries(5)}, "DK2": {"prices": entries(0)}}}
    ),
    "columns": ["time,DK_1-DA_price,DK_2-DA_price", *(f"{utc(t)},{p + 5},{p}" for t, p in PAIRS)],
}


@pytest.mark.parametrize("layout", ZONED)
def test_a_file_of_several_zones_needs_one_named_and_forgives_its_spelling(write, layout):
    file = write(ZONED[layout])
    for settings in PriceSettings(zone="dk2"), PriceSettings(zone="BZN|DK-2"), PriceSettings(default_zone="DK2"):
        check(read_prices(file, settings), TIMES)
    for zone in None, "SE3":
        with pytest.raises(InputError, match=r"--zone.*DK_?1.*DK_?2"):
            read_prices(file, PriceSettings(zone=zone))


def test_the_scenarios_own_currency_is_taken_where_the_file_has_it(write):
    reading = read_prices(write(ZONED["Elspotprices"]), PriceSettings(zone="DK2", currency="dkk"))
    check(reading, TIMES, prices(TIMES) * 7.46, "DKK")


def test_a_file_of_another_zone_is_refused_unless_the_zone_is_only_a_default(write):
    file = write([f"Country,{LINES[0]}", *(f"Netherlands,{line}" for line in LINES[1:])])
    check(read_prices(file, PriceSettings(zone="NL")), TIMES)
    check(read_prices(file, PriceSettings(default_zone="DK1")), TIMES)
    with pytest.raises(InputError, match="Netherlands"):
        read_prices(file, PriceSettings(zone="DK1"))


def test_the_bare_market_price_is_the_default(write):
    file = write(["time,price incl. VAT,price excl. VAT", *(f"{utc(t)},{p * 1.21},{p}" for t, p in PAIRS)])
    check(read_prices(file), TIMES)
    check(read_prices(file, PriceSettings(zone="price incl. VAT")), TIMES, prices(TIMES) * 1.21)


@pytest.mark.parametrize("key", ["dtime", "udtczas"])
def test_pse_labels_end_their_quarter_hour(write, key):
    times = hours("2024-10-27", 1, "15min")
    ends = times + HOUR / 4
    rows = [{key: f"{end:%Y-%m-%d %H:%M}", "rce_pln": price} for end, price in zip(ends, prices(times), strict=True)]
    check(read_prices(write(json.dumps({"value": rows}))), times, currency="PLN")


@pytest.mark.parametrize(("name", "late"), [("start", 0), ("end", 1)])
def test_hours_that_turn_into_quarter_hours_are_repeated_and_real_gaps_are_not(write, name, late):
    rows = [(time + late * HOUR, 50) for time in hours("2025-09-30", 1)]
    rows += [(time + late * HOUR / 4, 80) for time in hours("2025-10-01", 1, "15min").delete([41, 42, 43])]
    reading = read_prices(write([f"{name},EUR/MWh", *(f"{utc(time)},{price}" for time, price in rows)]))
    check(reading, hours("2025-09-30", 2, "15min"), [50] * 96 + [80] * 41 + [np.nan] * 3 + [80] * 52)


def xml(*series):
    parts = [
        f"<TimeSeries><in_Domain.mRID>10YNL----------L</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>2024-01-31T23:00Z</start><end>2024-02-01T03:00Z</end></timeInterval><resolution>{step}</resolution>"
        + "".join(f"<Point><position>{at}</position><price.amount>{p}</price.amount></Point>" for at, p in at_price)
        + "</Period></TimeSeries>"
        for curve, step, at_price in series
    ]
    return f'<?xml version="1.0" encoding="UTF-8"?><Doc xmlns="urn:example">{"".join(parts)}</Doc>'


def test_an_omitted_position_repeats_only_in_a_curve_of_type_a03(write):
    points = [(1, 10), (3, 30)]
    check(read_prices(write(xml(("A03", "PT60M", points)), "utf-16")), TIMES[:4], [10, 10, 30, 30])
    check(read_prices(write(xml(("A01", "PT60M", points)))), TIMES[:4], [10, np.nan, 30, np.nan])


def test_of_two_auctions_for_a_day_the_hourly_one_is_taken_and_said(write):
    reading = read_prices(write(xml(("A03", "PT15M", [(1, 99)]), ("A03", "PT60M", [(1, 10)]))))
    check(reading, TIMES[:4], [10] * 4)
    assert "several auctions" in reading.assumptions[0]


def test_thousands_follow_the_decimal_mark_of_the_other_cells(write):
    rows = [f"{utc(time)};{cell}" for time, cell in zip(TIMES, ["1.234", "980,5", "2.000,25", "(3,5)"], strict=False)]
    check(read_prices(write(["time;zł/MWh", *rows], "cp1250")), TIMES[:4], [1234, 980.5, 2000.25, -3.5], "PLN")


def table(header, *cells):
    return [header, *(f"{utc(time)};{cell}" for time, cell in zip(TIMES, cells, strict=False))]


def naive_utc(first):
    return ["time,EUR/MWh", *(f"{utc(time, '%Y-%m-%d %H:%M')},50" for time in hours(first))]


ONE_DAY = ["time,EUR/MWh", "01/02/2024 00:00,50", "01/02/2024 01:00,60"]
BOMB = '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><a>&b;</a>'
REFUSED = [
    ("", "empty"),
    (LINES[:1], "no rows of numbers"),
    (LINES[:2], "only one time"),
    (b"%PDF-1.7", "PDF"),
    (zipped(TEXT, TEXT), "2 files"),
    (workbook()[:900], "damaged"),
    (BOMB, "document type"),
    ("<a>" * 100 + "</a>" * 100, "nested more than 64"),
    ("[" * 100_000, "nested more than 64"),
    ('{"prices": [1,}', "line 1, column 15"),
    ('{"a": 1, "a": 2}', "twice"),
    ("<Ack><Reason><text>No matching data</text></Reason></Ack>", "No matching data"),
    (xml(("A03", "PT60M", [(9, 1)])), "position '9'"),
    (xml(("A03", "PT1M", [(1, 1)])).replace("2024-02-01", "2124-02-01"), "spans more than"),
    (["," * 30_000, *LINES], "limit"),
    ([*LINES[:5], "2024-02-31 03:00,5", *LINES[6:]], "line 6.*not a valid time"),
    ([*LINES[:5], "2024-02-01 03:07,5", *LINES[6:]], "line 6.*not on the grid"),
    ([*LINES[:5], "2024-02-01 03:00,5O", *LINES[6:]], "line 6.*'5O' is not a number"),
    ([*LINES[:5], "2024-02-01 03:00,5,25", *LINES[6:]], "line 6.*3 cells"),
    (LINES[::24], "1440 min apart"),
    (["time,price", *(f"2024-01-01T00:0{n}Z,50" for n in range(5)), "2124-01-01T00:00Z,50"], "line 7.*wrong year"),
    (naive_utc("2021-03-27"), "clock change.*timezone"),
    (naive_utc("2021-10-30"), "clock change.*timezone"),
    (ONE_DAY, "date_order"),
    (table("time;price", 8.5, 9.5), "per MWh, per kWh or in cents"),
    (table("time;EUR/kWh", 85.5, 95.5), "no market has"),
    (table("time;kr/kWh", 1.5, 1.25), "currency is not clear"),
    (table("time;EUR/MWh", "1.234", "980"), "1.234 or 1234"),
    (table("time;price;currency", "50;EUR", "400;DKK"), "different units"),
    (table("time;price;price", "50;51", "40;41"), "two columns"),
    (table("time;load (MW)", 50, 60), "no column holds prices"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_doubtful_file_is_refused_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(content))


def test_the_remedies_that_refusals_name_work(write):
    check(read_prices(write(ONE_DAY), PriceSettings(date_order="day-first")), TIMES[:2], [50, 60])
    check(read_prices(write(table("time;price", 8.5, 9.5)), PriceSettings(unit="ct/kWh")), TIMES[:2], [85, 95])
    check(read_prices(write(table("time;EUR/MWh", "1.234", "980")), PriceSettings(decimal=",")), TIMES[:2], [1234, 980])
    check(read_prices(write(naive_utc("2021-03-27")), PriceSettings(timezone="utc")), hours("2021-03-27"), 50)
    check(read_prices(write(TEXT), PriceSettings(label="end")), TIMES - HOUR)


def test_size_limits_hold_before_anything_is_read_or_unpacked(write, tmp_path, monkeypatch):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(300 * 2**20)
    with pytest.raises(InputError, match="limit is 256 MB"):
        read_prices(tmp_path / "large")
    monkeypatch.setattr("commflex.community.inputs.sheets.MAX_FILE_BYTES", 1000)
    for way in "gzip", "zip", "xlsx":
        with pytest.raises(InputError, match="unpacked"):
            read_prices(write(SAVED[way]))
    for path, message in (tmp_path, "folder"), (tmp_path / "absent", "no such file"):
        with pytest.raises(InputError, match=message):
            read_prices(path)
