import numpy as np
import pytest

from rhf.evaluation import calibration
from tests.evaluation.cohorts import awkward, monitored, paths_of, static, table


def test_counts_and_the_exact_interval_by_hand():
    y = table(("a", 0, 2, 1), ("b", 1, 2, 0), ("b", 3, 5, 1))
    result = calibration(paths_of(y, [0.5, 0.5, 0.25], (1.5, 3.0), (1.0, 2.0)), [0, 2, 4])
    assert result.by_time["stop"].tolist() == [0, 2, 4, 5]
    assert result.by_time["observed"].tolist() == [0, 1, 0, 1]
    assert result.by_time["expected"].tolist() == [0, 2, 0.5, 0.5]
    # R: poisson.test(2, 3)
    assert vars(result.ratio) == pytest.approx(
        {"value": 2 / 3, "lower": 0.0807364, "upper": 2.4082292}, rel=1e-6
    )


def test_groups_and_windows_each_account_for_all_follow_up():
    paths = awkward(0)
    records, result = paths.records, calibration(paths, n_groups=4)
    area = paths.integral(np.arange(len(records)), records.start, records.stop).sum()
    totals = [(records.stop - records.start).sum(), records.event.sum(), area]
    for part in (result.by_group, result.by_time):
        np.testing.assert_allclose(part[["exposure", "observed", "expected"]].sum(), totals)


@pytest.mark.parametrize("cohort", [static, monitored])
def test_the_true_hazard_is_calibrated_in_every_group(cohort):
    # Grouping subjects by their total expected events would give ratios from about 10 to 0.3.
    result = calibration(paths_of(*cohort(0, 20_000)), confidence=0.999)
    for part in (result.by_group, result.by_time):
        assert ((part["lower"] < 1) & (part["upper"] > 1)).all()
    np.testing.assert_allclose(result.by_group["expected"], result.expected / 10, rtol=0.1)


def test_an_overconfident_hazard_shows_in_the_groups_but_not_overall():
    y, hazard = monitored(1, 5000)
    sharp = hazard**2 * y["event"].sum() / (hazard**2 @ (y["stop"] - y["start"]))
    result = calibration(paths_of(y, sharp))
    assert result.ratio.value == pytest.approx(1)
    assert result.by_group["lower"].iloc[0] > 1 > result.by_group["upper"].iloc[-1]


def test_intervals_widen_when_recurrent_events_cluster():
    def ratio(seed, n):
        return calibration(paths_of(*monitored(seed, n, recurrent=True, frailty=4.0))).ratio

    truth = ratio(0, 50_000).value
    intervals = [ratio(seed, 300) for seed in range(1, 101)]
    assert sum(each.lower < truth < each.upper for each in intervals) >= 91


def test_few_hazard_levels_make_as_many_groups():
    y, hazard = static(0, 300)
    assert len(calibration(paths_of(y, np.ones(300))).by_group) == 1
    assert len(calibration(paths_of(y, np.where(hazard > 0.2, 50, 0.1))).by_group) == 2
