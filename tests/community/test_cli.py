import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from commflex.community import load_results
from commflex.community.cli import main

QUICK = ["--days", "1", "--houses", "3", "--set", "step_minutes=30"]


@pytest.fixture
def commflex(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["commflex", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return call


def test_init_gives_a_commented_scenario_that_runs_and_never_overwrites(commflex, tmp_path):
    assert commflex("init", "mine.toml", "--from", "eight-houses")[0] == 0
    assert (tmp_path / "mine.toml").read_text().count("#") > 5
    code, text = commflex("compare", "mine.toml", *QUICK, "--start", "2023-05-06", "--seed", "3", "--solver", "auto")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (code, summary["start"], summary["houses"], summary["step_minutes"]) == (0, "2023-05-05T22:00:00Z", 3, 30)
    assert list(summary["strategies"]) == ["uncontrolled", "individual", "aggregated"]
    assert "synthetic" in text
    assert commflex("init", "mine.toml")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "operation.compensaton=false"], ["operation.compensaton", "did you mean 'compensation'"]),
        (["--prices", "absent.csv"], ["absent.csv"]),
        (["--prices", "short.csv"], ["short.csv", "2021-02-08"]),
        (["--strategy", "agregated"], ["did you mean 'aggregated'"]),
        (["--days", "0"], ["days is 0"]),
        (["--solver", "fast"], ["grid.solver", "pandapower"]),
    ],
)
def test_bad_input_exits_with_2_and_leaves_earlier_results(commflex, tmp_path, arguments, words):
    times = pd.date_range("2021-02-06", "2021-02-08T11:00", freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price (EUR/MWh)": 50.0}).to_csv(tmp_path / "short.csv", index=False)
    assert commflex("run", "village", "--strategy", "uncontrolled", *QUICK, "--set", "grid.kind=none")[0] == 0
    earlier = (tmp_path / "out/summary.json").read_bytes()
    code, text = commflex("run", "village", *QUICK, *arguments)
    assert code == 2
    assert all(word in text for word in words), text
    assert (tmp_path / "out/summary.json").read_bytes() == earlier


def test_help_imports_no_heavy_library():
    code = (
        "import sys, commflex.community.cli; print(sorted({'numpy', 'pandas', 'pydantic', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "[]"


@pytest.mark.slow
def test_the_tables_do_not_depend_on_the_hash_seed_nor_on_the_users_own_modules(tmp_path):
    for name in ("agents", "community"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(9)")
    for seed in "12":
        command = [
            sys.executable,
            "-c",
            "from commflex.community.cli import main; main()",
            "run",
            "village",
            "--days",
            "1",
        ]
        subprocess.run([*command, "--out", seed], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    first, second = load_results(tmp_path / "1"), load_results(tmp_path / "2")
    for table in ("houses", "buses", "branches", "bills", "events"):
        pd.testing.assert_frame_equal(
            first.table(table, "aggregated"), second.table(table, "aggregated"), check_exact=True
        )


def test_a_refusal_passes_no_control_code_to_the_terminal(commflex, tmp_path):
    (tmp_path / "my.toml").write_text('[[houses]]\nname = "\\u001b]0;title\\u0007"\npv.peak_kw = -1')
    code, text = commflex("run", "my.toml")
    assert code == 2
    assert "title" in text
    assert text.strip().isprintable()
