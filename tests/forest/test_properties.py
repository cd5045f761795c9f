"""What must not change a forest's answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rhf
from rhf import RandomHazardForest
from tests.forest.cohorts import censored_cohort, heart, messy_cohort

TIMES = np.linspace(0, 5, 21)
seeded = settings(max_examples=8, deadline=None, derandomize=True, database=None)
seeds, kinds = st.integers(0, 1000), st.sampled_from(["shrunk", "winsorized", "raw"])


@seeded
@given(seeds, kinds)
def test_row_order_and_threads_change_nothing(seed, kind):
    X, y = messy_cohort(n=300, seed=seed)
    order = np.random.default_rng(seed).permutation(len(y))
    one = RandomHazardForest(21, leaf_hazard=kind, n_jobs=1).fit(X, y)
    two = RandomHazardForest(21, leaf_hazard=kind, n_jobs=3).fit(X.iloc[order], y.iloc[order])
    assert one.oob_risk_ == two.oob_risk_
    np.testing.assert_array_equal(one.predict_hazard(X), two.predict_hazard(X))
    np.testing.assert_array_equal(
        one.risk_by_size(X, y, [3], oob=True), two.risk_by_size(X, y, [3], oob=True)
    )


@seeded
@given(
    seeds,
    kinds,
    st.sampled_from([1 / 365.25, 24.0, 86400.0]),
    st.sampled_from(["linear", "pooled"]),
)
def test_the_unit_of_time_only_rescales(seed, kind, unit, time_map):
    X, y = heart() if seed % 2 else messy_cohort(seed=seed)  # whole days make many ties
    scaled = y.assign(start=y.start * unit, stop=y.stop * unit)
    options = {"leaf_hazard": kind, "time_map": time_map, "random_state": seed}
    one, two = (RandomHazardForest(30, **options).fit(X, z) for z in (y, scaled))
    np.testing.assert_array_equal(one.apply(X), two.apply(X))
    np.testing.assert_allclose(one.predict_hazard(X), unit * two.predict_hazard(X), rtol=1e-8)
    shift = y.event.sum() / y.id.nunique() * np.log(unit)
    assert two.oob_risk_ == pytest.approx(one.oob_risk_ + shift)


@seeded
@given(seeds, st.floats(0.1, 3), st.booleans())
def test_a_later_record_never_changes_an_earlier_prediction(seed, now, carry_forward):
    X, y = messy_cohort(seed=seed)
    forest = RandomHazardForest(10).fit(X, y)
    known = y.start < now
    times = TIMES[now >= TIMES]
    whole = forest.predict_path(X, y, times, carry_forward=carry_forward)
    past = forest.predict_path(X[known], y[known], times, carry_forward=carry_forward)
    np.testing.assert_array_equal(whole.hazard[past.ids], past.hazard)
    np.testing.assert_array_equal(whole.cumulative_hazard[past.ids], past.cumulative_hazard)
    risk = forest.predict_risk(X[known], y[known], now, 1.0)
    pd.testing.assert_series_equal(forest.predict_risk(X, y, now, 1.0)[risk.index], risk)


@seeded
@given(seeds)
def test_cutting_records_in_two_changes_nothing(seed):
    X, y = messy_cohort(n=25, seed=seed)  # few enough values that each has its own bin
    X = X.round(1)
    middle = (y.start + y.stop) / 2
    halves = pd.concat([y.assign(stop=middle, event=0), y.assign(start=middle)], ignore_index=True)
    one = RandomHazardForest(10).fit(X, y)
    two = RandomHazardForest(10).fit(pd.concat([X, X], ignore_index=True), halves)
    np.testing.assert_allclose(one.predict_hazard(X), two.predict_hazard(X), rtol=1e-9)


def test_subjects_of_zero_weight_leave_no_trace_in_the_hazards():
    X, y = censored_cohort(100, 0)
    weight = (y.id < 60).astype(float)
    other = y.assign(stop=np.where(y.id < 60, y.stop, 0.01), event=np.where(y.id < 60, y.event, 1))
    one, two = (RandomHazardForest(20).fit(X, z, sample_weight=weight) for z in (y, other))
    np.testing.assert_allclose(one.predict_hazard(X), two.predict_hazard(X))
    assert one.oob_risk_ == pytest.approx(two.oob_risk_)


def expected_events(forest, X, y):
    return forest.predict_path(X, y, [y.stop.max()]).cumulative_hazard.sum()


def test_small_samples_with_strong_effects_stay_near_calibration():
    X_new, y_new = censored_cohort(4000, 99, rate=0.3)
    ratios = [
        y_new.event.sum()
        / expected_events(
            RandomHazardForest(100).fit(*censored_cohort(200, s, rate=0.3)), X_new, y_new
        )
        for s in range(8)
    ]
    assert 0.85 < np.mean(ratios) < 1.15


def test_held_out_events_in_the_heart_study_are_as_expected():
    X, y = heart()
    expected = sum(
        expected_events(RandomHazardForest().fit(X.iloc[a], y.iloc[a]), X.iloc[b], y.iloc[b])
        for a, b in rhf.SubjectKFold(5).split(X, y)
    )
    assert abs(np.log(y.event.sum() / expected)) < 1.96 / np.sqrt(y.event.sum())
