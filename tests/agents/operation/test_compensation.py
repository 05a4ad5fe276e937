import copy
import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commflex.agents.devices.battery import answer_kw
from commflex.agents.devices.board import BASE, BATTERY, BOARD, CHP, EV, HEAT_PUMP, PV
from commflex.agents.errors import InputError
from commflex.agents.operation.compensation import Compensation, CompensationSettings
from commflex.agents.period import Period
from commflex.community.validation.compensation import ADVANCED, BASIC, checks, feeder_losses_w, run_case

RESPONDERS = ["inverse-distance", "transport", "losses", "state-of-charge", "scheduled-state-of-charge", "random"]


def car(house, **more):
    return {"house": house, "column": EV, "planned_kw": 2, "max_kw": 4, "rated_kw": 40, **more}


def pump(house, **more):
    return {"house": house, "column": HEAT_PUMP, "max_kw": 3, "least_kw": 3, "rated_kw": 3, "hold_h": 0.25, **more}


class Street:
    """Houses 60 m apart, each with a load that is planned at 1 kW, and some devices that follow their schedules."""

    def __init__(self, *devices, clusters=(0, 0, 0, 0), zones=None, step_minutes=15, **chosen):
        self.houses = houses = len(clusters)
        self.board = board = np.zeros(houses + len(devices), BOARD)
        board["linked"], board["voltage_pu"], board["fill"] = True, 1.0, 0.5
        board["house"][:houses], board["column"][:houses], board["planned_kw"][:houses] = range(houses), BASE, 1.0
        board["scheduled"][houses:] = True
        for index, device in enumerate(devices, houses):
            for name, value in device.items():
                board[name][index] = value
        board["power_kw"] = board["planned_kw"]
        zones = np.array(zones or [0] * houses)
        along_m = [60.0 * np.flatnonzero(zones == zone) for zone in range(zones.max() + 1)]
        self.compensation = Compensation(
            CompensationSettings(**{"events_above_kw": 0, **chosen}),
            board,
            zones,
            np.array(clusters),
            [np.abs(x[:, None] - x) for x in along_m],
            [f"h{house}" for house in range(houses)],
            seed=1,
        )
        period = Period.of_days(date(2021, 2, 8), 1, step_minutes, "UTC")
        self.planned_kw = np.bincount(board["house"], board["planned_kw"])
        clear_kw = np.full((period.steps, np.sum(board["column"] == PV)), 8.0)
        self.compensation.begin(period, np.tile(self.planned_kw, (period.steps, 1)), clear_kw)
        self.steps, self.stuck = 0, np.zeros(houses, bool)

    def step(self, extra_kw=(), overrule=None, pv_kw=0.0):
        """Run a step with extra load at some houses, and return how far each device was moved."""
        board = self.board
        board["power_kw"] = np.where(board["column"] == PV, -pv_kw, board["planned_kw"])
        for house, power_kw in dict(extra_kw).items():
            board["power_kw"][house] += power_kw
        for row in board:
            if row["column"] == BATTERY:
                others_kw = board["power_kw"][board["house"] == row["house"]].sum() - row["power_kw"]
                row["power_kw"] = answer_kw(row, others_kw, self.planned_kw[row["house"]])
        before_kw = board["power_kw"].copy()
        self.events = self.compensation.act(self.steps, board)
        moved_kw = (board["power_kw"] - before_kw)[self.houses :]
        if overrule is not None:
            board["power_kw"][self.houses :] = overrule
        self.compensation.measure(self.steps, board, self.stuck)
        self.steps += 1
        self.deviation_kw = board["power_kw"].sum() - self.planned_kw.sum()
        return moved_kw

    def answer(self, extra_kw):
        """Let a deviation be measured in one step, and return the moves of the next."""
        self.step(extra_kw)
        return self.step(extra_kw)


def test_the_basic_scenario_escalates_310_w():
    outcome = run_case(BASIC)
    assert outcome.used == ["HP1", "CHP1", "CHP2"] and outcome.residual_kw == pytest.approx(0.31)
    assert outcome.events[0].seen == pytest.approx(1.62)
    assert (outcome.events[-1].stage, outcome.events[-1].left) == ("grid_operator", pytest.approx(0.31))


def test_the_advanced_scenario_ends_at_minus_160_w_with_the_least_losses():
    outcome = run_case(ADVANCED)
    assert outcome.used == ["HP1", "CHP2", "HP5", "CHP3"] and outcome.residual_kw == pytest.approx(-0.16)
    assert "grid_operator" not in [event.stage for event in outcome.events]
    pairs = (["CHP1", "CHP2"], ["CHP1", "CHP3"], ["CHP2", "CHP3"])
    assert [feeder_losses_w(["HP1", "HP5", *pair]) for pair in pairs] == pytest.approx([769.0, 760.8, 749.9], abs=0.1)


def test_variant_a_asks_the_chps_first():
    assert run_case(ADVANCED, CompensationSettings(variant="A")).used == ["CHP1", "CHP2", "CHP3"]


def test_every_published_check_holds():
    assert [check.name for check in checks() if not check.holds] == []


def test_the_cascade_widens_from_the_house_to_the_grid_operator():
    street = Street(*map(car, (0, 1, 3, 4, 5)), clusters=(0, 0, 0, 0, 1, 0), zones=[0, 0, 0, 0, 0, 1])
    assert street.answer({0: 11}) == pytest.approx([-2] * 5)
    assert [(e.stage, e.place, round(e.seen, 6), round(e.left, 6), e.devices.tolist()) for e in street.events] == [
        ("house", "h0", 11, 9, [6]),
        ("neighbours", "h0", 9, 7, [7]),
        ("cluster", "zone 0, feeder 0", 7, 5, [8]),
        ("other_clusters", "zone 0", 5, 3, [9]),
        ("aggregator", "community", 3, 1, [10]),
        ("grid_operator", "community", 1, 1, []),
    ]


def test_patience_puts_off_a_small_move_and_still_ends_the_quarter_hour_on_plan():
    street = Street(car(0), car(1), step_minutes=5, patience_kw=3)
    for _ in range(3):
        street.step({0: 0.6})
    assert [street.step({0: 0.6}).sum() for _ in range(3)] == pytest.approx([0, 0, -1.8], abs=0.05)


def test_nothing_waits_where_steps_straddle_the_quarter_hour():
    patient, eager = (Street(car(0), car(1), step_minutes=10, patience_kw=kw) for kw in (7, 0))
    for _ in range(6):
        assert patient.step({0: 0.6}) == pytest.approx(eager.step({0: 0.6}))


def test_opposite_deviations_cancel_across_zones_and_a_small_one_is_left_alone():
    street = Street(car(0), car(3), zones=[0, 0, 1, 1])
    assert not street.answer({0: 1.0, 3: -0.85}).any() and street.events == []


@pytest.mark.parametrize(
    ("responders", "moves"),
    [
        ("inverse-distance", [-6 / 11, -3 / 11, -2 / 11]),
        ("transport", [-1, 0, 0]),
        ("losses", [0, 0, -1]),
        ("state-of-charge", [0, -1, 0]),
    ],
)
def test_each_choice_of_responders_picks_its_own(responders, moves):
    street = Street(car(1), car(2, fill=0.8), car(3, voltage_pu=0.97), responders=responders, radius_m=1000)
    assert street.answer({0: 1}) == pytest.approx(moves)


def test_random_responders_take_turns_and_repeat_with_the_seed():
    def asked():
        street = Street(car(1), car(2), car(3), responders="random", payback_hours=1e6)
        return [int(street.step({0: 0.5}).argmin()) for _ in range(20)]

    assert set(asked()) == {0, 1, 2} and asked() == asked()


@pytest.mark.parametrize("step_minutes", [1, 2, 3, 5])
def test_what_was_missed_early_in_a_quarter_hour_is_made_up_within_it(step_minutes):
    street = Street(car(1, min_kw=-20), step_minutes=step_minutes, tolerance_kw=0)
    by_step = [(street.step({0: 1}), street.deviation_kw)[1] for _ in range(30 // step_minutes)]
    assert by_step[0] == pytest.approx(1)
    assert abs(np.repeat(by_step, step_minutes)[:15].mean()) < (0.01 if step_minutes == 2 else 1e-3)


@pytest.mark.parametrize("step_minutes", [10, 20, 30, 60])
def test_a_lasting_deviation_is_met_at_long_steps_too(step_minutes):
    street = Street(car(1), step_minutes=step_minutes)
    assert [street.step({0: 1})[0] for _ in range(5)][-1] == pytest.approx(-1, abs=0.05)


def test_variant_a_decides_once_a_quarter_hour():
    street = Street(car(1), step_minutes=5, variant="A")
    moves = [street.step({0: 1 if step < 4 else 0})[0] for step in range(7)]
    assert moves[:6] == pytest.approx([0, 0, 0, -1, -1, -1], abs=0.02) and moves[6] > -0.5


def test_this_steps_real_load_and_sun_change_no_move_not_even_through_a_battery():
    battery = {"house": 1, "column": BATTERY, "planned_kw": -1, "min_kw": -5, "max_kw": 5, "rated_kw": 5}
    street = Street(battery, car(2), {"house": 3, "column": PV, "planned_kw": -3, "rated_kw": 8}, step_minutes=5)
    street.step({0: 1, 1: 0.5}, pv_kw=2)
    other = copy.deepcopy(street)
    moves = street.step({0: 1, 1: 0.5}, pv_kw=2)
    assert moves.sum() < -2 and moves[2] == 0
    assert other.step({0: 7, 1: -0.9}, pv_kw=6) == pytest.approx(moves)


def test_a_battery_that_holds_its_meter_is_not_taken_for_a_deviation():
    battery = {"house": 1, "column": BATTERY, "planned_kw": -1, "min_kw": -5, "max_kw": 5, "rated_kw": 5}
    assert not Street(battery, car(2)).answer({1: 2}).any()


@pytest.mark.parametrize(
    ("state", "extra_kw"),
    [
        ({"linked": False}, 1),
        ({"scheduled": False}, 1),
        ({"voltage_pu": 1.045}, 1),
        ({"voltage_pu": 0.955}, -1),
        ({"voltage_pu": np.nan}, -1),
        ({"fill": 0.02}, 1),
        ({"min_kw": 2}, 1),
        ({"borrowed_kwh": -400}, 1),
    ],
)
def test_a_device_that_must_be_spared_is_spared(state, extra_kw):
    assert Street(car(1, **state), car(3)).answer({0: extra_kw}) == pytest.approx([0, -extra_kw])


def test_a_stuck_meter_hides_a_deviation_and_a_house_without_a_link_is_not_heard():
    street = Street(car(1))
    street.step()
    street.stuck[0], street.board["linked"][2] = True, False
    assert not street.answer({0: 1, 2: 1}).any()


def test_debts_are_paid_back_without_a_rebound():
    street = Street(car(1, borrowed_kwh=2), car(2, borrowed_kwh=-3), payback_hours=1)
    assert max(abs(street.step().sum()) for _ in range(20)) < 1e-9
    assert street.board["borrowed_kwh"][4:] == pytest.approx([0, -1], abs=0.2)


def test_a_move_that_pays_a_debt_comes_before_a_nearer_one():
    street = Street(car(0), car(3, borrowed_kwh=1))
    assert street.answer({0: 1}) == pytest.approx([0, -1]) and street.events[0].stage == "payback"


def test_a_forced_run_settles_the_debt_that_caused_it():
    street = Street(pump(0, planned_kw=0, min_kw=3, borrowed_kwh=-1))
    assert [(street.step(), street.board["borrowed_kwh"][-1])[1] for _ in range(3)] == pytest.approx([-0.25, 0, 0])


def test_an_overshooting_pump_is_trimmed_by_a_car():
    street = Street(pump(1, planned_kw=3), car(2, planned_kw=0))
    assert street.answer({0: 2}) == pytest.approx([-3, 1])


@pytest.mark.parametrize(("stagger_minutes", "stopped"), [(0, 8), (2, 3), (5, 1)])
def test_switches_on_a_feeder_are_staggered(stagger_minutes, stopped):
    pumps = [pump(house % 4, planned_kw=3) for house in range(8)]
    assert Street(*pumps, step_minutes=5, stagger_minutes=stagger_minutes).answer({0: 30}).sum() == -3 * stopped


def test_putting_off_a_start_is_preferred_to_stopping_a_nearer_pump():
    street = Street(pump(0, planned_kw=3), pump(3, planned_kw=3))
    street.step({0: 3}, overrule=[3, 0])
    assert street.step({0: 3}).tolist() == [0, -3]


def test_a_move_that_is_overruled_is_not_counted_as_delivered():
    street = Street(car(1))
    street.step({0: 1})
    street.step({0: 1}, overrule=[1.75])
    assert (street.events[0].asked_kw, street.events[0].delivered_kw) == (pytest.approx([-1]), pytest.approx([-0.25]))


def test_small_findings_stay_out_of_the_event_table():
    street = Street(car(1), events_above_kw=1.5)
    assert street.answer({0: 1}) == pytest.approx([-1]) and street.events == []


def test_arrays_of_the_wrong_shape_are_refused():
    street, zeros = Street(), np.zeros(4, np.int64)
    with pytest.raises(InputError, match="distances_m"):
        Compensation(CompensationSettings(), street.board, zeros, zeros, [np.zeros((3, 3))], list("abcd"), 0)
    with pytest.raises(InputError, match="planned_house_kw"):
        street.compensation.begin(Period.of_days(date(2021, 1, 1), 1, 60, "UTC"), np.zeros((4, 24)), np.zeros((24, 0)))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(RESPONDERS), st.sampled_from("AB"), st.sampled_from([1, 5, 15, 60]))
def test_every_move_is_possible_booked_and_logged(seed, responders, variant, step_minutes):
    random = np.random.default_rng(seed)
    kinds = [
        lambda house: car(house, least_kw=random.choice([0, 1.4])),
        lambda house: pump(house, planned_kw=random.choice([0, 3])),
        lambda house: {**pump(house), "column": CHP, "planned_kw": -0.5, "min_kw": -1, "max_kw": 0, "least_kw": 0.3},
        lambda house: {"house": house, "column": BATTERY, "min_kw": -3, "max_kw": 3, "rated_kw": 3},
    ]
    devices = [kinds[random.integers(4)](random.integers(6)) for _ in range(14)]
    chosen = {"responders": responders, "variant": variant, "step_minutes": step_minutes}
    street = Street(*devices, clusters=(0, 1, 0, 1, 1, 0), zones=[0, 1, 0, 0, 1, 1], **chosen)
    for _ in range(8):
        street = pickle.loads(pickle.dumps(street))
        rows, debt_kwh = street.board[6:], street.board["borrowed_kwh"][6:].copy()
        moved_kw = street.step(enumerate(random.normal(0, 2, 6)))
        power_kw = rows["power_kw"]
        assert ((rows["min_kw"] <= power_kw) & (power_kw <= rows["max_kw"])).all()
        assert ((power_kw == 0) | (np.abs(power_kw) >= rows["least_kw"] - 1e-9)).all()
        assert rows["borrowed_kwh"] - debt_kwh == pytest.approx(moved_kw * step_minutes / 60, abs=1e-8)
        if variant == "B":
            logged_kw = sum(np.bincount(event.devices, event.delivered_kw, 20) for event in street.events)
            assert (logged_kw + np.zeros(20))[6:] == pytest.approx(moved_kw, abs=1e-7)
