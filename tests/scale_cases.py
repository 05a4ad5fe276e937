"""Small scenarios and strategies for the tests of resuming, workers and sweeps. Workers can import them."""

import os
import signal
import time

import pandas as pd

from commflex.community import InputError, Strategy, load_scenario

HOUSE = {"name": "house", "count": 4, "heat_pump": {}, "pv": {}, "battery": {}, "ev": {}}


def small(**changes):
    """Four houses with much to plan, behind two transformers."""
    settings = {"houses": [HOUSE], "days": 3, "step_minutes": 15, "grid.houses_per_transformer": 2}
    return load_scenario("village", settings | changes)


def assert_same_results(one, other):
    """Every table is the same byte for byte, and so is every figure but the run time."""
    tables = sorted(path.relative_to(one.folder) for path in one.folder.glob("*/*"))
    assert len(tables) >= 10
    assert tables == sorted(path.relative_to(other.folder) for path in other.folder.glob("*/*"))
    for table in tables:
        assert (one.folder / table).read_bytes() == (other.folder / table).read_bytes(), table
    assert_same_figures(one.figures, other.figures)
    assert one.summary["warnings"] == other.summary["warnings"]


def assert_same_figures(one, other):
    pd.testing.assert_frame_equal(one.drop(columns="runtime_s"), other.drop(columns="runtime_s"), check_exact=True)


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


class Fussy(Strategy):
    name = "fussy"

    def begin(self, day, board):
        if self.scenario.seed == 1:
            raise InputError("seed 1 will not do")
