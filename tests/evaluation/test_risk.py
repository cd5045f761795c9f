import numpy as np
import pytest

from rhf.errors import DataError
from rhf.evaluation import empirical_risk, subject_risk
from tests.evaluation.cohorts import monitored, paths_of, table

Y = table(("b", 3, 5, 1), ("a", 0, 2, 1), ("b", 1, 2, 0))


def test_risk_by_hand_with_a_gap_and_follow_up_past_the_last_break():
    risk = subject_risk(paths_of(Y, [0.25, 0.5, 0.5], (1.5, 3.0), (1.0, 2.0)))
    assert risk.to_dict() == pytest.approx({"a": 1.25, "b": 1.75 - np.log(0.5)})


def test_the_true_hazard_has_the_lowest_risk():
    y, hazard = monitored(0, 3000)
    true, *wrong = (
        empirical_risk(paths_of(y, h)) for h in (hazard, 1.2 * hazard, hazard / 1.2, hazard**0.7)
    )
    assert all(true.value < each.value for each in wrong)
    error = subject_risk(paths_of(y, hazard)).sem()
    assert true.upper - true.value == pytest.approx(1.959964 * error)


def test_an_event_at_zero_hazard_is_infinite_unless_floored():
    paths = paths_of(Y, [0, 1, 0])
    assert empirical_risk(paths).value == np.inf
    assert empirical_risk(paths, floor=1e-3).value == pytest.approx((2 - np.log(1e-3)) / 2)


@pytest.mark.parametrize("value", [np.nan, -1.0, np.inf])
def test_an_impossible_hazard_is_refused(value):
    with pytest.raises(DataError, match="subject a"):
        empirical_risk(paths_of(Y, [1, value, 1]))
