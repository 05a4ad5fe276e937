"""Every request here goes to a mock on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from commflex.agents.errors import InputError
from commflex.community.commands.fetch import fetch
from commflex.community.inputs import downloads, read_prices, read_weather, services

TOKEN = "5ecre7-t0ken"
APP = typer.Typer()
APP.command()(fetch)


def energi_data_service(path, query):
    hourly = path.endswith("Elspotprices")
    time, price = ("HourUTC", "SpotPrice") if hourly else ("TimeUTC", "DayAheadPrice")
    assert (json.loads(query["filter"]), query["sort"]) == ({"PriceArea": ["DK1"]}, f"{time} asc")
    times = pd.date_range(query["start"], query["end"], freq="h" if hourly else "15min", tz="CET", inclusive="left")
    records = [
        {time: f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}", "PriceArea": "DK1", f"{price}EUR": 50 + t.hour}
        for t in times
    ]
    return json.dumps({"total": len(records), "records": records[int(query["offset"]) :][:20]})


def entsoe(path, query):
    assert (query["documentType"], query["in_Domain"], query["securityToken"]) == ("A44", "10YNL----------L", TOKEN)
    days = pd.date_range(query["periodStart"], query["periodEnd"])
    series = [
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType><mRID>{TOKEN}</mRID>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><timeInterval><start>{day:%Y-%m-%dT%H:%MZ}"
        f"</start><end>{days[at + 1]:%Y-%m-%dT%H:%MZ}</end></timeInterval><resolution>PT60M</resolution><Point>"
        f"<position>1</position><price.amount>{50 + at}</price.amount></Point></Period></TimeSeries>"
        for at, day in enumerate(days[:-1])
    ][int(query["offset"]) :][:2]
    nothing = "<Reason><text>No matching data found</text></Reason>"
    return f'<Publication_MarketDocument xmlns="urn:example">{"".join(series) or nothing}</Publication_MarketDocument>'


def open_meteo(path, query):
    times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h")
    hourly = {"time": [f"{time:%Y-%m-%dT%H:%M}" for time in times]}
    hourly |= {name: [7] * len(times) for name in query["hourly"].split(",")}
    units = {"wind_speed_10m": {"ms": "m/s"}[query["wind_speed_unit"]]}
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})


@pytest.fixture
def mock(tmp_path, monkeypatch):
    state = SimpleNamespace(faults=[], requests=[], waits=[], out=tmp_path / "out", over=threading.Event())

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            address = urlsplit(self.path)
            fault = state.faults.pop(0) if state.faults else None
            if fault == "silence":
                state.over.wait(5)
                return
            status, headers, text = fault or (200, {}, state.answer(address.path, dict(parse_qsl(address.query))))
            self.send_response(status)
            for name, value in ({"Content-Length": len(text.encode())} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    state.url = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(services, "URLS", dict.fromkeys(services.URLS, state.url))
    monkeypatch.setattr(
        downloads, "time", SimpleNamespace(sleep=state.waits.append, monotonic=downloads.time.monotonic)
    )
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(answer, options):
        state.answer = answer
        arguments = [answer.__name__.replace("_", "-"), "--out", str(state.out), *options.split()]
        return CliRunner().invoke(APP, arguments, catch_exceptions=False).output

    state.run = run
    yield state
    state.over.set()
    server.shutdown()
    server.server_close()


DUTCH = "--start 2024-02-01 --days 4 --zone nl"


def test_danish_prices_are_paged_joined_across_both_data_sets_and_cached(mock):
    options = "--start 2025-09-30 --days 2 --zone dk1"
    mock.run(energi_data_service, options)
    assert read_prices(mock.out).table["per_mwh"].tolist() == [50 + quarter // 4 % 24 for quarter in range(192)]
    assert len(mock.requests) == 2 + 5
    mock.run(energi_data_service, options)
    assert len(mock.requests) == 7
    mock.run(energi_data_service, f"{options} --refresh")
    assert len(mock.requests) == 14


def test_entsoe_is_paged_and_its_token_is_in_no_file_even_if_echoed(mock, tmp_path, monkeypatch):
    monkeypatch.setattr(services, "_ENTSOE_PAGE", 2)
    shown = mock.run(entsoe, DUTCH)
    table = read_prices(mock.out).table
    assert table.index[0] == pd.Timestamp("2024-01-31T23:00Z")
    assert table["per_mwh"].tolist() == [50 + hour // 24 for hour in range(96)]
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) == 4
    assert TOKEN not in shown + "".join(f"{path}{path.read_text()}" for path in files)


def test_weather_covers_the_local_days_asked_for(mock):
    mock.run(open_meteo, "--start 2024-02-01 --days 1 --latitude 56 --longitude 10")
    table = read_weather(mock.out).table
    assert (table.loc["2024-01-31T10:00Z":"2024-02-02T12:00Z"].to_numpy() == 7).sum() == 51 * 3


def test_busy_silent_and_broken_answers_are_tried_again_after_a_pause(mock):
    mock.faults += [(429, {"Retry-After": "9"}, ""), "silence", (200, {"Content-Length": 99}, "<Pub")]
    assert "only 48 of the 96 hours" in mock.run(entsoe, f"{DUTCH} --timeout-seconds 0.5")
    assert mock.waits[:3] == [9, 4, 8]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([(401, {}, f"Unknown token {TOKEN}")], "HTTP 401.*check the token"),
        ([(503, {}, "")] * 4, r"4 attempts failed \(HTTP 503\)"),
        ([(429, {"Retry-After": "600"}, "")], "pause of 600 s"),
        ([(302, {"Location": "/elsewhere"}, "")], "HTTP 302"),
        ([(200, {}, "<html>Maintenance</html>")], "Maintenance"),
    ],
)
def test_a_failure_is_named_without_the_token_and_leaves_the_earlier_file(mock, tmp_path, faults, message):
    mock.out.write_text("earlier")
    mock.faults += faults
    with pytest.raises(InputError, match=message) as caught:
        mock.run(entsoe, DUTCH)
    assert TOKEN not in str(caught.value)
    assert len(mock.requests) == len(faults)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["earlier"]


def test_what_is_lacking_is_named_before_any_request(mock, monkeypatch):
    for answer, options, message in (
        (entsoe, "", "--zone"),
        (entsoe, "--zone Atlantis", "EIC"),
        (open_meteo, "", "--latitude"),
        (entsoe, f"--zone NL --url {mock.url.replace('http', 'ftp')}", "https"),
    ):
        with pytest.raises(InputError, match=message):
            mock.run(answer, f"--start 2024-02-01 --days 1 {options}")
    monkeypatch.delenv("ENTSOE_TOKEN")
    with pytest.raises(InputError, match="ENTSOE_TOKEN"):
        mock.run(entsoe, DUTCH)
    assert mock.requests == []
