import pytest

from commflex.agents.comfort import Comfort, pmv_ppd
from commflex.agents.errors import InputError


def test_bias_swing_and_kelvin_hours_of_a_worked_example():
    comfort = Comfort.of([22, 21, 20, 21, 5], 22, 1.0, occupied=[1, 1, 1, 1, 0])
    ours = comfort.bias_k, comfort.swing_k, comfort.rms_k, comfort.kelvin_hours
    assert ours == pytest.approx((-1, 0.7071, 1.2247, 1.0), abs=1e-4)


def test_grades_follow_the_rise_over_the_baseline():
    baseline = Comfort(0.0, 0.3, 0.0)
    assert [Comfort(bias_k, 0, 0).grade(baseline) for bias_k in (0.1, -0.8, 1.4, -1.6)] == ["++", "+", "-", "--"]


def test_an_empty_house_has_no_comfort():
    with pytest.raises(InputError, match="nobody"):
        Comfort.of([20], 20, 1.0, occupied=[False])


def test_votes_are_those_of_the_examples_in_iso_7730():
    pmv, ppd = pmv_ppd([22, 27], clothing_clo=0.5, humidity_percent=60)
    assert pmv == pytest.approx([-0.75, 0.77], abs=0.01)
    assert ppd == pytest.approx([17, 17], abs=0.5)
