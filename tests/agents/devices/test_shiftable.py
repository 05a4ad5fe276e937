import numpy as np
import pandas as pd
import pytest
from appliance_bench import Bench, conditions
from pydantic import ValidationError

from commflex.agents.devices.shiftable import Shiftables, ShiftableSettings

PROGRAMME_KW = [2.0, 2.0, 0.5, 1.0]
DAILY = {"programme": ((30, 2.0), (15, 0.5), (15, 1.0)), "runs_per_week": 7, "spread_hours": 0}


def day(number, step_minutes=15, hours=24, **living):
    return conditions(
        hours * 60 // step_minutes, step_minutes, pd.Timestamp("2021-01-04") + pd.Timedelta(days=number), **living
    )


def machine(seed=0, **changes):
    return Bench(Shiftables, ShiftableSettings(**DAILY | changes), seed=seed)


def runs_at(table, slot):
    return table.power_kw.tolist() == pytest.approx([0] * slot + PROGRAMME_KW + [0] * (92 - slot))


def test_left_alone_it_starts_when_someone_is_there_to_load_it():
    assert runs_at(machine().run(day(0)), 80)
    assert runs_at(machine().run(day(0, occupied=np.arange(96) >= 86)), 86)


@pytest.mark.parametrize("step_minutes", [1, 4, 20, 60])
def test_a_run_carries_over_midnight_at_any_step(step_minutes):
    bench = machine(usual_hour=23.5, programme=((100, 1.2),))
    first_kwh = bench.run(day(0, step_minutes)).power_kw.sum() * step_minutes / 60
    assert bench.row["stored_electric_kwh"] == pytest.approx(first_kwh - 2.0)
    assert 0 < first_kwh < 2
    assert first_kwh + bench.run(day(1, step_minutes, hours=4)).power_kw.sum() * step_minutes / 60 == pytest.approx(2.0)


def test_an_evening_load_is_offered_at_midnight_and_runs_as_planned():
    bench = machine()
    assert not bench.run(day(0), planned_kw=0).power_kw.any()
    offer = bench.offer(day(1, hours=36))
    assert offer.delay_slots[0] == 24  # Loaded at 20:00, due at 07:00, and it takes an hour.
    assert runs_at(bench.run(day(1), 4 * np.roll(offer.default_kwh[0], 10)[:96]), 10)


def test_a_plan_that_forgets_it_cannot_make_it_late():
    bench = machine()
    bench.run(day(0), planned_kw=0)
    assert runs_at(bench.run(day(1), planned_kw=0), 24)
    assert bench.row["unserved_kwh"] == 0


def test_the_offer_of_an_empty_machine_knows_only_the_habit():
    offers = [machine(seed, runs_per_week=3.5, spread_hours=2).offer(day(0, hours=36)) for seed in range(4)]
    assert all(np.array_equal(offer.default_kwh, offers[0].default_kwh) for offer in offers)
    assert offers[0].default_kwh[0, 80:84] == pytest.approx(np.array(PROGRAMME_KW) / 8)
    assert offers[0].delay_slots[0] == 32


def test_a_load_that_comes_after_its_slot_starts_at_once():
    planned_kw = 1.0 * (np.arange(96) == 36)
    assert runs_at(machine(usual_hour=10, window_hours=8).run(day(0), planned_kw), 40)


def test_a_cut_delays_the_programme_and_what_misses_the_deadline_is_unserved():
    bench = machine(usual_hour=10, window_hours=2)
    table = bench.run(day(0), forced_kw=np.where((np.arange(96) > 40) & (np.arange(96) < 47), 0, np.nan))
    assert table.power_kw[[40, 47]].tolist() == [2, 2]
    assert bench.row["unserved_kwh"] == pytest.approx(1.5 / 4)


def test_the_same_loads_come_whatever_the_plan_and_as_often_as_asked():
    def owed_and_used_kwh(planned_kw, seed=1):
        bench = machine(seed, runs_per_week=3.5, spread_hours=3)
        for number in range(100):
            bench.run(day(number, 60), planned_kw)
        return bench.row["in_kwh"] - bench.row["stored_electric_kwh"]

    alone_kwh = owed_and_used_kwh(None)
    assert owed_and_used_kwh(0) == pytest.approx(alone_kwh)
    assert alone_kwh / 1.375 == pytest.approx(50, abs=12)


def test_a_programme_longer_than_its_window_is_refused():
    with pytest.raises(ValidationError, match="window_hours"):
        ShiftableSettings(window_hours=1)
