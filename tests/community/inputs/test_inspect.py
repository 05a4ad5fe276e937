import json

import pytest
import typer
from typer.testing import CliRunner

from commflex.agents.errors import InputError
from commflex.community.commands.inspect import inspect

APP = typer.Typer()
APP.command()(inspect)


def run(*arguments):
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("folder", ["formats", "prices", "weather", "measured"])
def test_real_files_give_their_known_answers(data, folder):
    answers = json.loads((data / "expected.json").read_text())
    for name, answer in answers.items():
        if name.startswith(folder):
            zone = {"DK1": ["--zone", "dk1"], "NL-DA_price": ["--zone", "nl"]}.get(answer.get("column"), [])
            found = json.loads(run(data / name, "--json", *zone))
            keys = ["kind", "intervals", "start", "last_start", "step_minutes", "missing"]
            keys += ["currency", "mean"] if answer["kind"] == "prices" else ["mean_temperature_c", "mean_ghi_w_m2"]
            assert {key: found[key] for key in keys} == pytest.approx({key: answer[key] for key in keys}, abs=1e-4), (
                name
            )


def test_gaps_and_assumptions_are_shown_and_a_file_cannot_steer_the_terminal(write):
    shown = run(write(["time,price\x1b[2J", *(f"2024-02-01 0{hour}:00,50" for hour in (0, 1, 2, 5))]))
    for part in "2 intervals from 2024-02-01T02:00:00Z", "local time in Europe/Amsterdam", "per MWh", "in EUR":
        assert part in shown
    assert "\x1b" not in shown


@pytest.mark.parametrize(
    ("header", "kind", "key", "mean"),
    [
        ("load_w", "power", "mean_kw", 0.3),
        ("CO2 (g/kWh)", "co2", "mean_kg_per_kwh", 0.3),
        ("GHI", "weather", "mean_ghi_w_m2", 300),
    ],
)
def test_the_kind_follows_from_the_columns(write, header, kind, key, mean):
    found = json.loads(run(write([f"time,{header}", "2024-02-01T10:00Z,200", "2024-02-01T11:00Z,400"]), "--json"))
    assert (found["kind"], found[key]) == (kind, pytest.approx(mean))


def test_a_wrong_option_is_named(write):
    with pytest.raises(InputError, match="--timezone Mars"):
        run(write("time,price"), "--timezone", "Mars")
