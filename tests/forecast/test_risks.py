"""The forecasts against true values, on each kind of data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rhf
from rhf.evaluation import score_forecasts
from tests.forecast.cohorts import by_group, fit, two_groups

pytestmark = pytest.mark.filterwarnings("error")
ONE_CAUSE = ((0.2,), (0.8,))
TRUE = 1 - np.exp(-np.array([0.2, 0.8]))


def test_one_record_each_gives_the_cumulative_incidence_of_each_cause():
    model = fit(*two_groups(4000, 1), horizon=2, causes=[1, 2])
    for horizon in (0.25, 1, 2):
        either = 1 - np.exp(-0.8 * horizon)
        for cause, share in ((1, [0.25, 0.75]), (2, [0.75, 0.25]), (None, [1, 1])):
            found = by_group(model, horizon=horizon, cause=cause)
            assert_allclose(found, either * np.array(share), rtol=0.12)


def test_a_marker_that_will_change_is_allowed_for():
    """Each year's marker is drawn afresh, so it tells of this year and not of the next."""
    rng = np.random.default_rng(2)
    marker = rng.integers(2, size=(3000, 5))
    wait = rng.exponential(1 / np.where(marker, 0.5, 0.05))
    seen = np.cumsum(wait < 1, axis=1) == (wait < 1)
    who, year = np.nonzero(seen)
    y = pd.DataFrame({"id": who, "start": year, "stop": year + np.minimum(wait[seen], 1)})
    X = pd.DataFrame({"x": marker[seen], "noise": 0.0})
    model = fit(X, y.assign(event=wait[seen] < 1), horizon=3, landmarks=[0, 1, 2])
    free = np.exp(-np.array([0.05, 0.5]))
    assert_allclose(by_group(model, horizon=1), 1 - free, atol=0.035)
    assert_allclose(by_group(model, horizon=3), 1 - free * free.mean() ** 2, atol=0.035)


def test_the_past_is_used_where_it_matters():
    """A high first value raises the hazard for good; later values are noise."""
    X, y = two_groups(1500, 3, ONE_CAUSE)
    later = y.stop > 0.5
    first = y.assign(stop=np.minimum(y.stop, 0.5), event=y.event * ~later)
    y = pd.concat([first, y[later].assign(start=0.5)], ignore_index=True)
    X = pd.DataFrame({"marker": np.append(10.0 * X.x, X.noise[later])})
    new = pd.DataFrame({"id": [0, 0, 1, 1], "start": [0, 0.5] * 2, "stop": [0.5, 1] * 2})
    values = pd.DataFrame({"marker": [0.0, 0.3, 10.0, 0.3]})
    model = fit(X, y)
    assert model.history_share_[1] > 0.9
    assert_allclose(model.predict_risk(values, new, now=1), TRUE, atol=0.07)
    blind = fit(X, y, history=False)
    assert blind.history_share_[1] == 0 and np.ptp(blind.predict_risk(values, new, now=1)) == 0


def test_late_entry_counts_no_time_before_it():
    X, y = two_groups(3000, 4, ONE_CAUSE)
    entry = np.random.default_rng(4).uniform(60, 70, len(y))
    model = fit(X, y.assign(start=entry, stop=entry + y.stop))
    assert_allclose(by_group(model, now=65.0), TRUE, rtol=0.12)


def test_recurrent_events_and_gaps_give_the_risk_of_the_next_event():
    X, y = two_groups(3000, 5, ONE_CAUSE)
    X = X.sort_values("x", kind="stable")
    y = y.loc[X.index].assign(id=np.arange(len(y)) // 3 + 5000 * X.x.to_numpy())
    length = y.stop + X.noise.abs() * (y.event == 0)  # a censored spell is followed by a gap
    end = length.groupby(y.id).cumsum()
    y = y.assign(start=end - length, stop=end - length + y.stop)
    assert_allclose(by_group(fit(X, y)), TRUE, atol=0.04)


def test_whole_periods_give_the_share_with_an_event():
    X, y = two_groups(3000, 6, ONE_CAUSE, end=(5, 5))
    model = fit(X, y.assign(stop=np.ceil(y.stop)), horizon=2)
    assert_allclose(by_group(model, horizon=1), TRUE, rtol=0.12)
    assert_allclose(by_group(model, horizon=2), 1 - (1 - TRUE) ** 2, rtol=0.1)


def test_weights_undo_a_case_cohort_sample():
    X, y = two_groups(12_000, 7, ((0.02,), (0.08,)), end=(2, 3))
    kept = (y.event > 0) | (y.id % 8 == 0)
    model = fit(X[kept], y[kept], sample_weight=np.where(y.event[kept], 1, 8))
    assert_allclose(by_group(model), 1 - np.exp(-np.array([0.02, 0.08])), rtol=0.2)


def test_early_events_stay_early():
    X, y = two_groups(3000, 8, ((0.05,), (0.05,)))
    early = y.id % 5 == 0
    y.loc[early, ["stop", "event"]] = np.column_stack(
        [y.id[early] / 1e5 + 1e-3, 0 * y.id[early] + 1]
    )
    model = fit(X, y, horizon=2)
    assert_allclose(by_group(model, horizon=0.05), 0.2, atol=0.02)
    assert_allclose(by_group(model, now=0.1, horizon=1), 0.049, atol=0.015)


def test_a_group_without_events_gets_a_low_risk():
    low, high = by_group(fit(*two_groups(600, 9, ((1e-9,), (0.25,)))))
    assert low < 0.02 and high == pytest.approx(0.22, abs=0.05)


def test_categories_and_missing_values_carry_their_effect():
    X, y = two_groups(2000, 10, ONE_CAUSE)
    for column in (np.where(X.x, "b", np.where(X.noise > 0, "a", "c")), X.noise.where(X.x == 0)):
        risk = fit(own := pd.DataFrame({"v": column}), y).predict_risk(own, y, now=0)
        assert_allclose(risk.groupby(X.x).mean(), TRUE, rtol=0.15)


def out_of_bag_auc(model, X, y):
    table = model.forecast(X, y, now=[0, 1], oob=True)
    return score_forecasts(y, table, n_bootstrap=0).summary().loc[(1, "auc"), "value"]


def test_out_of_bag_forecasts_of_noise_do_not_rank():
    found = []
    for seed in range(6):
        X, y = rhf.example_cohort(250, random_state=seed)
        noise = np.random.default_rng(seed).normal(size=(len(y) + 251, 4))
        X = pd.DataFrame(np.hstack([noise[y.id, :3], noise[251:, 3:]]))
        found.append(out_of_bag_auc(fit(X, y, horizon=2), X, y))
    assert np.mean(found) == pytest.approx(0.5, abs=0.08)  # three standard errors


def test_groups_keep_a_cluster_out_of_bag():
    rng = np.random.default_rng(11)
    family = np.repeat(np.arange(150), 6)
    X = pd.DataFrame(rng.normal(size=(150, 4))[family])
    time = rng.exponential(2, 150)[family] * rng.uniform(0.9, 1.1, 900)
    y = pd.DataFrame({"id": range(900), "start": 0, "stop": time.clip(0, 4), "event": time < 4})
    assert out_of_bag_auc(fit(X, y), X, y) > 0.7
    assert out_of_bag_auc(fit(X, y, groups=family), X, y) < 0.6


@pytest.mark.parametrize("schedule", [[1.0], [0.3, 1.0, 2.7]])
def test_events_recorded_on_a_schedule_give_the_share_with_an_event(schedule):
    X, y = two_groups(3000, 12, ONE_CAUSE, end=(schedule[-1],) * 2)
    model = fit(X, y.assign(stop=np.array(schedule)[np.searchsorted(schedule, y.stop)]))
    assert_allclose(by_group(model), TRUE, rtol=0.12)
