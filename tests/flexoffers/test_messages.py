import json
from datetime import UTC, datetime, timedelta

import jsonschema
import numpy as np
import pytest
from offer_cases import message, odd_problem, ranges

from commflex.flexoffers.conversion import assign_row, to_batch, to_message
from commflex.flexoffers.documents import offer_schema, read_offers, write_offers
from commflex.flexoffers.errors import OfferError
from commflex.flexoffers.messages import cut_uncertain

START, QUARTER = datetime(2026, 1, 14, tzinfo=UTC), timedelta(minutes=15)


def read(**fields):
    return read_offers(json.dumps({"flexOffer": [message(**fields)]}), "offers.json")[0]


@pytest.mark.parametrize("seed", range(6))
def test_rows_survive_the_way_through_json_and_match_the_schema(seed):
    batch = odd_problem(seed, convex=False).offers.reachable()[0]
    offers = [to_message(batch, row, START, QUARTER, id=str(row), owner="house") for row in range(len(batch))]
    text = write_offers(offers)
    jsonschema.validate(json.loads(text), offer_schema())
    assert read_offers(text) == offers
    again = to_batch(read_offers(text), START, QUARTER, batch.slots)
    assert all(np.array_equal(values, vars(again)[name]) for name, values in vars(batch).items())
    energy_kwh = batch.delayed(batch.delay_slots).fitted(batch.default_kwh)
    for offer, row, delay in zip(offers, energy_kwh, batch.delay_slots, strict=True):
        assert assign_row(offer, row, delay, START).flex_offer_schedule.start_time == START + delay * QUARTER


def test_times_are_written_in_utc_and_amounts_follow_the_multiplier():
    offer = read(multiplier="1", profile=ranges(0, 2750, 2), startAfterTime="2026-01-14T01:00:00+01:00")
    reply = json.loads(write_offers([offer.assign([1.5, 2.75]).reply()]))["flexOffer"][0]
    assert reply["flexOfferSchedule"]["startTime"] == "2026-01-14T00:00:00Z"
    assert [piece["energyAmount"] for piece in reply["flexOfferSchedule"]["scheduleSlices"]] == [1500, 2750]
    assert "flexOfferProfileConstraints" not in reply
    assert read_offers({"flexOffer": [reply]})[0].state == "assigned"


@pytest.mark.parametrize(
    ("fields", "fits", "misses"),
    [
        ({"totalEnergyConstraint": {"lower": 1, "upper": 1.5}}, [1, 1, -1], [1, 1, 0]),
        ({"subTotalEnergyConstraint": {"lower": -1, "upper": 1.5}}, [1, 0.5, -1], [1, 1, -1]),
        (
            {"profile": [{"DependencyEnergyConstraintList": [[0, 1, 1], [0, -1, 1], [1, 1, 2]]}] * 3},
            [1, 1, 0],
            [1, 1, 1],
        ),
        ({"profile": [{"DependencyEnergyConstraintList": [[0, -1, 0], [0.5, 1, 2]]}] * 3}, [2, 1, 0.5], [2, 1, 0.6]),
        (
            {"profile": [{**ranges(0, 1, 1)[0], "DependencyEnergyConstraintList": [[2, 0, 3]]}] * 3},
            [1, 0.5, 1],
            [1, 1, 0],
        ),
    ],
)
def test_each_kind_of_constraint_binds(fields, fits, misses):
    offer = read(**{"profile": ranges(-1, 1, 3)} | fields)
    assert offer.assign(fits).state == "assigned"
    with pytest.raises(OfferError, match="misses the offer by"):
        offer.assign(misses)


def test_the_start_window_is_inclusive_and_narrowed_by_the_end_window():
    offer = read(startAfterTime=None, creationTime="2026-01-13T23:07:00Z", endBeforeTime="2026-01-14T00:20:00Z")
    assert offer.window == (START - 3 * QUARTER, START - QUARTER)
    with pytest.raises(OfferError, match="in its start"):
        offer.assign([0, 0], START)
    assert read(startAfterInterval=int(START.timestamp()) // 900).window == (START, START)


def test_the_life_cycle_allows_only_its_own_steps():
    offer = read(state="initial").moved_to("offered").moved_to("accepted").assign([0, 1]).assign([1, 1])
    assert offer.flex_offer_schedule.update_id == 1
    with pytest.raises(OfferError, match="cannot go from assigned to rejected"):
        offer.moved_to("rejected")
    with pytest.raises(OfferError, match="is executed"):
        offer.moved_to("executed").assign([0, 0])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"totalCostConstraint": {"lower": 0, "upper": 1}}, "totalCostConstraint is not supported"),
        ({"UncertainflexOfferProfileConstraints": []}, "cut it at its threshold"),
        (
            {"profile": [{"energyConstraintList": [{"lowerBound": 0, "upperBound": 1}]}]},
            "lowerBound: this field is not",
        ),
        ({"profile": [{**ranges(0, 1, 1)[0], "maxDuration": 2}]}, r"\[0\].maxDuration: only slices of one interval"),
        ({"profile": ranges(2, 1, 1)}, "lower is 2, above upper"),
        ({"profile": ranges(0, float("nan"), 1)}, "upper"),
        ({"profile": [{"DependencyEnergyConstraintList": [[0, 1, 1]]}]}, "nothing bounds the energy of slice 0"),
        ({"profile": [{**ranges(0, 1, 1)[0], "level": {"lower": 3}}]}, "2 kWh out of reach"),
        ({"totalEnergyConstraint": {"lower": 26, "upper": 26}}, "no schedule meets all constraints"),
        ({"startBeforeTime": "2026-01-14T00:00:00"}, "startBeforeTime.*timezone"),
        ({"startBeforeTime": 1768348800}, "ISO 8601"),
        ({"startBeforeTime": "2026-01-14T00:07:00Z"}, "grid of 900 s"),
        ({"startBeforeTime": "2026-01-13T00:00:00Z"}, "no start is possible"),
        ({"startBeforeTime": None}, "startBeforeTime is missing"),
        ({"startAfterInterval": 7}, "agrees"),
        ({"state": "assigned"}, "needs a flexOfferSchedule"),
    ],
)
def test_a_wrong_offer_is_refused_with_place_and_cause(fields, cause):
    with pytest.raises(OfferError, match=rf"offers.json: offer 1 \('a'\).*{cause}"):
        read(**fields)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("{", "not valid JSON"),
        ([], "holds no offers"),
        ({"format": 2, "flexOffer": []}, "upgrade commflex"),
        ({"flexOffer": [message(), message()]}, "2 offers have the id 'a'"),
    ],
)
def test_a_wrong_message_is_refused(given, cause):
    with pytest.raises(OfferError, match=cause):
        read_offers(given)


def test_an_uncertain_offer_is_cut_where_its_chance_meets_the_threshold():
    slices = cut_uncertain([0, 1, 2, 3], [[0.5, 1, 1, 0], [1, 0.6, 0.2, 0.9]], threshold=0.8)
    cut = [[piece.energy_constraint_list[0].lower, piece.energy_constraint_list[0].upper] for piece in slices]
    assert np.array(cut) == pytest.approx(np.array([[0.6, 2.2], [0, 0.5]]))
    with pytest.raises(OfferError, match="lower the threshold"):
        cut_uncertain([0, 1], [[0.5, 0.6]], 0.9)
