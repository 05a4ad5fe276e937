import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
from scale_cases import Fussy, assert_same_results, small, wait_until
from typer.testing import CliRunner

from commflex.community import InputError, Strategy, checkpoints, compare, load_results, run, running
from commflex.community.cli import app

BOTH = ["uncontrolled", "aggregated"]
COMMFLEX = str(Path(sys.executable).with_name("commflex"))


@pytest.fixture
def daily_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda _: True)


def interrupt(scenario, out, strategies, at):
    def progress(*done):
        if done == at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(scenario, strategies, out=out, progress=progress)


def test_a_resumed_run_equals_an_unbroken_one_and_repeats_only_days_after_its_checkpoint(tmp_path, monkeypatch):
    unbroken, days = compare(small(), BOTH), []
    # Only the first day of `aggregated` is kept, so the rows of its second are already on disk when it is run again.
    due = iter([False, False, False, True, False])
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda _: next(due, False))
    interrupt(small(), tmp_path / "out", BOTH, ("aggregated", 2))
    assert not (tmp_path / "out").exists()
    resumed = compare(small(), BOTH, out=tmp_path / "out", resume=True, progress=lambda *done: days.append(done))
    assert days == [("uncontrolled", 3), ("aggregated", 2), ("aggregated", 3)]
    assert_same_results(unbroken, resumed)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["individual", "peak-shaving", "profile-steering", "auction"])
def test_every_strategy_resumes_exactly(tmp_path, daily_checkpoints, strategy):
    interrupt(small(), tmp_path / "out", [strategy], (strategy, 1))
    assert_same_results(run(small(), strategy), run(small(), strategy, out=tmp_path / "out", resume=True))


def test_other_settings_strategies_or_files_are_refused_and_the_checkpoint_is_kept(tmp_path, daily_checkpoints):
    prices, out = tmp_path / "prices.csv", tmp_path / "out"

    def write_prices(price):
        times = pd.date_range("2021-02-07", periods=144, freq="h", tz="UTC")
        pd.DataFrame({"time": times, "price (EUR/MWh)": price}).to_csv(prices, index=False)

    def scenario(**changes):
        return small(**{"prices.file": prices, "grid.kind": "none"}, **changes)

    write_prices(50.0)
    interrupt(scenario(), out, ["uncontrolled"], ("uncontrolled", 1))
    with pytest.raises(InputError, match="differs in the setting `seed`"):
        run(scenario(seed=1), "uncontrolled", out=out, resume=True)
    with pytest.raises(InputError, match="differs in the choice of strategies"):
        run(scenario(), "auction", out=out, resume=True)
    write_prices(51.0)
    with pytest.raises(InputError, match=r"differs in the file .*prices\.csv"):
        run(scenario(), "uncontrolled", out=out, resume=True)
    write_prices(50.0)
    days = []
    run(scenario(), "uncontrolled", out=out, resume=True, progress=lambda _, done: days.append(done))
    assert days == [2, 3]


@pytest.mark.parametrize("kept", [10, -100])
def test_a_damaged_checkpoint_is_refused(tmp_path, daily_checkpoints, kept):
    scenario = small(**{"grid.kind": "none"})
    interrupt(scenario, tmp_path / "out", ["uncontrolled"], ("uncontrolled", 1))
    (path,) = tmp_path.rglob("*.checkpoint")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cannot be read; leave out --resume"):
        run(scenario, "uncontrolled", out=tmp_path / "out", resume=True)


def test_a_strategy_that_cannot_be_pickled_runs_on_with_a_warning(tmp_path, daily_checkpoints):
    class Locked(Strategy):
        name = "locked"

        def begin(self, day, board):
            self.lock = threading.Lock()

    with pytest.warns(UserWarning, match="without checkpoints"):
        assert run(small(**{"grid.kind": "none"}), Locked, out=tmp_path / "out").strategies == ["locked"]


def test_resuming_needs_a_folder():
    with pytest.raises(InputError, match="give `out`"):
        run(small(), resume=True)


def test_a_swallowed_ctrl_c_still_stops_the_command(monkeypatch):
    def swallowing(*_, progress, **__):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            progress("aggregated", 1)

    monkeypatch.setattr(running, "compare", swallowing)
    result = CliRunner().invoke(app, ["run", "village"])
    assert result.exit_code == 130
    assert "--resume" in result.output


@pytest.mark.slow
def test_strategies_on_two_processes_equal_a_serial_run_and_pass_on_bad_input():
    days = []
    shared = compare(small(), BOTH, jobs=2, progress=lambda *done: days.append(done))
    assert_same_results(compare(small(), BOTH), shared)
    assert sorted(days) == [(name, day) for name in sorted(BOTH) for day in (1, 2, 3)]
    with pytest.raises(InputError, match="seed 1 will not do"):
        compare(small(seed=1), ["uncontrolled", Fussy], jobs=2)


@pytest.mark.slow
def test_a_command_survives_ctrl_c_and_a_kill_beside_a_users_own_modules(tmp_path):
    psutil = pytest.importorskip("psutil")
    for name in ("agents.py", "community.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    command = [COMMFLEX, "compare", "eight-houses", "--days", "90", "--resume", *(f"--strategy={s}" for s in BOTH)]
    checkpoint = tmp_path / ".out.partial" / "checkpoints" / "aggregated.checkpoint"

    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs inherit it as ignored

    def saved_at():
        return checkpoint.stat().st_mtime_ns if checkpoint.exists() else 0

    for number, code in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = saved_at()
        with subprocess.Popen(
            [*command, "--jobs", "2"], cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
        ) as process:
            wait_until(lambda before=before, process=process: saved_at() > before or process.poll() is not None)
            workers = psutil.Process(process.pid).children()
            process.send_signal(number)
            errors = process.communicate()[1]
        assert (process.returncode, len(workers) >= 2, "Traceback" in errors) == (code, True, False)
        assert ("--resume" in errors) == (number == signal.SIGINT)
        wait_until(lambda workers=workers: not any(w.is_running() and w.status() != "zombie" for w in workers), 20)
    subprocess.run([*command, "--jobs", "1"], cwd=tmp_path, check=True, capture_output=True)
    assert_same_results(compare(tmp_path / "out" / "scenario.toml", BOTH), load_results(tmp_path / "out"))
