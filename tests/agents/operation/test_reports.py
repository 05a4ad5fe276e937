from datetime import date

import numpy as np
import pytest

from commflex.agents.operation.reports import Report, detect_reports, draw_deviations_kw, reported_demand_kw
from commflex.agents.period import Period


def sunday(step_minutes):
    return Period.of_days(date(2021, 2, 7), 1, step_minutes, "Europe/Amsterdam")


def test_a_house_reports_after_two_minutes_and_again_only_once_it_has_cleared():
    deviation_kw = np.zeros((1440, 2))
    deviation_kw[100, 0] = 2.0
    deviation_kw[660:669, 1] = 0.55, 0.55, 0.55, 0.07, 0.55, 0.55, 0.04, -0.2, -0.2
    assert detect_reports(deviation_kw, sunday(1), "winter") == [Report(661, 1, 0.55, 52.5), Report(668, 1, -0.2, 52.5)]


def test_at_quarter_hours_one_step_is_enough_and_a_night_report_lasts_a_quarter_hour():
    deviation_kw = np.zeros((96, 1))
    deviation_kw[4] = 0.3
    assert detect_reports(deviation_kw, sunday(15), "summer") == [Report(4, 0, 0.3, 15)]


def test_a_report_is_added_to_the_demand_for_its_expected_time():
    demand_kw = reported_demand_kw([Report(44, 0, 0.6, 52.5)], sunday(15))
    assert demand_kw[44:50] == pytest.approx([0, 0.6, 0.6, 0.6, 0.3, 0]) and demand_kw.sum() == pytest.approx(2.1)


@pytest.mark.parametrize("step_minutes", [1, 15])
def test_drawn_deviations_have_the_energy_of_their_classes(step_minutes):
    period = sunday(step_minutes)
    deviation_kw = draw_deviations_kw(period, np.full(6000, 2), "winter", np.random.default_rng(0))
    mean_kwh = 0.1 * (0.425 / 2 * 52.5 + 0.325 / 2 * 37.5) / 60 / 2
    assert np.abs(deviation_kw).sum(axis=0).mean() * period.step_h == pytest.approx(mean_kwh, rel=0.1)
    assert not deviation_kw[period.local_hour < 9].any() and np.abs(deviation_kw).max() <= 0.425 / 2
