"""Damaged files give a reading or a clean refusal. COMMFLEX_FUZZ_CASES asks for a longer run."""

import json
import os
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from commflex.agents.errors import InputError
from commflex.community.inputs import read_house_rows, read_prices
from commflex.community.inputs.inspection import describe_file
from commflex.community.inputs.settings import FileSettings

from .test_prices import SAVED, ZONED, xml
from .test_weather import DAYS, LAYOUTS, epw

CASES = int(os.environ.get("COMMFLEX_FUZZ_CASES", "6"))
SEEDS = SAVED | ZONED | LAYOUTS | {"xml": xml(("A03", "PT15M", [(1, 9), (5, 7)])), "epw": epw(DAYS)}
SEEDS |= {"houses": "name,bus,pv.peak_kw\na,1,4.5\nb,2,\n", "alpg": "300;200\n310;210\n320;220\n"}
PIECES = [
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b".",
    b":",
    b"9",
    b"0",
    b"9" * 30,
    b"e99",
    b"\xff",
    b"[]",
    b"{}",
    b"null",
    b" ",
]
PIECES += ["²".encode(), "٣".encode(), b"#", b"\\ud800", b"<a/>"]


def damaged(content, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(min(len(content), chance.choice([200, 10**6])) + 1)
        cut = chance.choice([0, 1, 1, 4, 30, 10**6])
        copied = content[chance.randrange(len(content) + 1) :][: chance.randrange(60)]
        content = content[:at] + chance.choice([b"", copied, *chance.sample(PIECES, 3)]) + content[at + cut :]
    return content


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_read_or_cleanly_refused(write, seed):
    path, chance = Path(write(SEEDS[seed])), random.Random(seed)
    whole = path.read_bytes()
    for _ in range(CASES):
        path.write_bytes(damaged(whole, chance))
        try:
            with warnings.catch_warnings(action="error"):
                if seed == "houses":
                    assert all(house for _, house in read_house_rows(path))
                else:
                    found = describe_file(path, "DK2" if seed in ZONED else None, FileSettings(), None)
                    assert 0 <= found["missing"] <= found["intervals"]
                    json.dumps(found, allow_nan=False)
        except InputError as error:
            assert str(error).startswith(str(path))


@settings(derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    first=st.dates(pd.Timestamp("2000-01-01").date(), pd.Timestamp("2035-01-01").date()),
    cents=st.lists(st.integers(-50_000, 400_000), min_size=60, max_size=60),
    form=st.sampled_from(["%Y-%m-%d %H:%M%z", "%d.%m.%Y %H:%M %Z", "%d %b %Y %H:%M:%S %z"]),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.randoms(use_true_random=False),
)
def test_what_pandas_writes_in_any_dialect_and_order_is_read_back(write, first, cents, form, marks, encoding, order):
    times = pd.date_range(first, periods=len(cents), freq="h", tz="Europe/Warsaw", name="Czas")
    table = pd.DataFrame({"Cena (€/MWh)": np.array(cents) / 100}, times)
    shuffled = table.iloc[order.sample(range(len(table)), len(table))]
    reading = read_prices(write(shuffled.to_csv(sep=marks[0], decimal=marks[1], date_format=form), encoding))
    assert reading.table.index.equals(times.tz_convert("UTC"))
    np.testing.assert_array_equal(reading.table["per_mwh"], table.iloc[:, 0])
