import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import typer
from offer_cases import battery, car, heat_pump, limit, message, optimum, ranges, spot
from typer.testing import CliRunner

from commflex.community.commands.plan import plan
from commflex.flexoffers.batch import OfferBatch
from commflex.flexoffers.conversion import to_message
from commflex.flexoffers.documents import read_offers, write_offers
from commflex.flexoffers.problem import Meters, Problem

START, QUARTER = datetime(2026, 1, 14, tzinfo=UTC), timedelta(minutes=15)
PRICE = [0.4, 0.4, 0.4, 0.4, 0.1, 0.2, 0.3, 0.2] + [0.5] * 88


def run(folder, offers, *options, price=PRICE):
    """Return the command's result, and {id: (first quarter-hour, amounts)}."""
    rows = [f"{(START + t * QUARTER).isoformat()},{1000 * value:.6f}" for t, value in enumerate(price)]
    (folder / "prices.csv").write_text("\n".join(["time,price (EUR/MWh)", *rows]))
    (folder / "offers.json").write_text(json.dumps({"flexOffer": offers}), encoding="utf-16")
    app, out = typer.Typer(), folder / "schedules.json"
    app.command()(plan)
    files = [str(folder / "offers.json"), "--prices", str(folder / "prices.csv"), "--out", str(out)]
    result = CliRunner().invoke(app, [*files, *options])
    if result.exit_code:
        assert not out.exists()
        raise result.exception
    schedules = {offer.id: offer.flex_offer_schedule for offer in read_offers(out.read_text())}
    return result, {
        name: ((s.start_time - START) / QUARTER, [round(piece.energy_amount, 3) for piece in s.schedule_slices])
        for name, s in schedules.items()
        if s
    }


def test_a_car_takes_the_cheapest_start_and_slices(tmp_path):
    default = {
        "startTime": "2026-01-14T00:00:00Z",
        "scheduleSlices": [{"energyAmount": "2.75"}, {"energyAmount": 1.25}],
    }
    given = {"totalEnergyConstraint": {"lower": 4, "upper": 5}, "startBeforeTime": "2026-01-14T01:30:00Z"}
    offers = [message("car", ranges(0, 2.75, 2), defaultSchedule=default, **given), message("gone", [])]
    result, schedules = run(tmp_path, offers)
    assert schedules == {"car": (4, [2.75, 1.25])}
    assert "default schedules: 1.60 EUR" in result.stdout
    assert "1 offers are withdrawn" in result.stderr


def test_offers_with_other_slice_lengths_share_the_limit(tmp_path):
    need = {"totalEnergyConstraint": {"lower": 4, "upper": 4}}
    late = {"startAfterTime": "2026-01-14T01:00:00Z", "startBeforeTime": "2026-01-14T01:00:00Z"}
    offers = [
        message("hourly", ranges(0, 4, 2), numSecondsPerInterval=3600, **need),
        message("run", ranges(0.2, 0.2, 1), numSecondsPerInterval=1800, startBeforeTime="2026-01-14T03:00:00Z"),
        message("fixed", ranges(0.1, 0.1, 3), numSecondsPerInterval=300, **late),
    ]
    assert run(tmp_path, offers)[1]["hourly"] == (0, [0, 4])
    assert run(tmp_path, offers)[1]["run"] == (4, [0.2])
    schedules = run(tmp_path, offers, "--limit-kw", "4")[1]
    assert (schedules["hourly"], schedules["run"]) == ((0, [1.2, 2.8]), (6, [0.2]))


def test_general_dependency_rows_are_kept(tmp_path):
    tapering = [{"DependencyEnergyConstraintList": [[0, -1, 0], [0.5, 1, 2]]}] * 2
    offer = message("taper", tapering, totalEnergyConstraint={"lower": 2.5, "upper": 4})
    assert run(tmp_path, [offer], price=[0.3, 0.1] * 48)[1] == {"taper": (0, [1, 1.5])}


def test_an_hourly_lossy_store_beside_quarter_hours_does_not_burn_energy(tmp_path):
    level = {"level": {"lower": -9, "upper": 0, "chargeGain": 0.8, "dischargeGain": 1.25}}
    offers = [message("store", [ranges(-1, 1, 1)[0] | level] * 2, numSecondsPerInterval=3600), message()]
    assert run(tmp_path, offers, price=[-0.2] * 96)[1]["store"] == (0, [-0.64, 1])


def test_a_limit_that_cannot_be_kept_is_reported(tmp_path):
    result, schedules = run(tmp_path, [message(profile=ranges(1, 2, 2))], "--limit-kw", "3")
    assert schedules == {"a": (0, [1, 1])}
    assert "limit of 3 kW cannot be kept: the schedules exceed it by 0.5 kWh" in result.stderr


@pytest.mark.parametrize(
    ("offer", "options", "cause"),
    [
        (message(), ["--limit-kw", "nan"], "--limit-kw nan"),
        (message(), ["--currency", "DKK"], "give --currency EUR"),
        (message(state="canceled"), [], "no offer is open"),
        (message(startBeforeTime="2026-01-20T00:00:00Z"), [], "prices.csv"),
        (message(startBeforeTime="2126-01-14T00:00:00Z"), [], "too many for one plan"),
        (
            message(profile=[ranges(0, 1, 1)[0] | {"tariffConstraint": {"minTariff": 0, "maxTariff": 1}}]),
            [],
            "tariffCon",
        ),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, offer, options, cause):
    with pytest.raises(ValueError, match=cause):
        run(tmp_path, [offer], *options)


@pytest.mark.slow
def test_200_cars_and_stores_keep_99_percent_of_the_saving_of_one_exact_programme(tmp_path):
    rng = np.random.default_rng(0)
    batch = OfferBatch.concatenate([(car, heat_pump, car, battery)[n % 4](rng, 96) for n in range(200)]).reachable()[0]
    price = spot(rng, 96).round(6)
    problem = Problem(batch, np.arange(200), Meters(np.zeros((200, 96)), price, price), [limit(200, 96, 50, -50)])
    offers = [to_message(batch, row, START, QUARTER, id=str(row), owner="house") for row in range(200)]
    schedules = run(tmp_path, json.loads(write_offers(offers))["flexOffer"], "--limit-kw", "200", price=price)[1]
    energy_kwh = np.array([amounts for _, amounts in schedules.values()])
    assert energy_kwh.sum(axis=0).max() == pytest.approx(50, abs=0.02)

    def cost(schedule):
        return price @ schedule.sum(axis=0) + batch.own_cost(schedule).sum()

    baseline = cost(batch.fitted(batch.default_kwh))
    assert baseline - cost(energy_kwh) >= 0.998 * (baseline - optimum(problem, whole=False))
