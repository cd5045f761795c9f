"""Leaves, averaging and risk against the slow twin."""

import numpy as np
import pytest

from rhf import RandomHazardForest
from rhf.forest.leaves import smoothed_baseline, smoothing_kernel
from rhf.forest.risk import WINSOR_FLOOR, WINSOR_FRACTIONS
from tests.forest import twin
from tests.forest.cohorts import censored_cohort, messy_cohort

KINDS = ["shrunk", "winsorized", "raw"]


def fitted(kind, **settings):
    X, y = messy_cohort(n=40, seed=3)
    return RandomHazardForest(27, max_splits=8, leaf_hazard=kind, **settings).fit(X, y), X, y


@pytest.mark.parametrize("grid", [None, [0.01, 0.02, 0.5, 1.5, 2.0, 40, 50]])
@pytest.mark.parametrize("kind", KINDS)
def test_hazards_and_risks_match_the_twin(kind, grid):
    forest, X, y = fitted(kind, time_grid=grid)
    hazard = twin.hazard_map(forest, X, y)
    np.testing.assert_allclose(forest.predict_hazard(X), hazard, rtol=1e-10, atol=1e-12)
    assert -forest.score(X, y) == pytest.approx(twin.risk(hazard, y, forest.time_grid_))
    oob = twin.hazard_map(forest, X, y, oob=True)
    assert forest.oob_risk_ == pytest.approx(twin.risk(oob, y, forest.time_grid_))
    exposure, _ = twin.overlaps(y, forest.time_grid_)
    path = forest.predict_path(X, y, [1000], oob=True)
    np.testing.assert_allclose(
        path.cumulative_hazard[:, 0], np.bincount(y.id, (oob * exposure).sum(axis=1)), atol=1e-12
    )


def test_weights_multiply_events_and_exposure():
    X, y = messy_cohort(n=40, seed=3)
    by_subject = np.random.default_rng(0).uniform(0.2, 3, 40)
    forest = RandomHazardForest(9, max_splits=8).fit(X, y, sample_weight=7 * by_subject[y.id])
    weight = by_subject[y.id]
    hazard = twin.hazard_map(forest, X, y, weight=weight / weight[y.event == 1].mean())
    np.testing.assert_allclose(forest.predict_hazard(X), hazard, rtol=1e-10)


def test_the_winsorizing_fraction_has_the_lowest_oob_risk():
    X, y = censored_cohort(80, 0)
    forest = RandomHazardForest(60, max_splits=8, leaf_hazard="winsorized").fit(X, y)
    floor = WINSOR_FLOOR * forest._ensemble.events.sum() / forest._ensemble.exposure.sum()
    risks = [
        twin.risk(twin.hazard_map(forest, X, y, oob=True, fraction=f), y, forest.time_grid_, floor)
        for f in WINSOR_FRACTIONS
    ]
    assert forest.winsor_fraction_ == WINSOR_FRACTIONS[np.argmin(risks)] > 0


@pytest.mark.parametrize("kind", KINDS)
def test_one_forest_gives_the_risk_of_every_smaller_size(kind):
    forest, X, y = fitted(kind)
    X_new, y_new = messy_cohort(n=30, seed=9)
    sizes = [0, 1, 4, 8]
    oob, test = forest.risk_by_size(X, y, sizes, oob=True), forest.risk_by_size(X_new, y_new, sizes)
    for size in sizes:
        cut = forest.truncate(size)
        assert cut.max_splits == size
        assert test[size] == pytest.approx(-cut.score(X_new, y_new))
        if kind != "winsorized":  # which would choose its fraction again
            refit = RandomHazardForest(27, max_splits=size, leaf_hazard=kind).fit(X, y)
            assert oob[size] == pytest.approx(refit.oob_risk_)
            np.testing.assert_allclose(cut.predict_hazard(X), refit.predict_hazard(X))
    assert oob[8] == pytest.approx(forest.oob_risk_)


@pytest.mark.parametrize("kind", KINDS)
def test_oob_hazards_use_no_tree_that_saw_the_subject(kind):
    X, y = messy_cohort(n=40, seed=3)
    settings = {
        "leaf_hazard": kind,
        "time_grid": [0.5, 1, 2, 4],
        "max_splits": 8,
        "calibrate": False,
    }
    times = np.linspace(0.01, 5, 50)
    subject = y.id[y.event == 0].iloc[5]
    changed = y.assign(event=np.where(y.id == subject, 1 - y.event, y.event))
    first = RandomHazardForest(30, **settings).fit(X, y)
    second = RandomHazardForest(30, **settings).fit(X, changed)
    # The fraction is one number chosen on everyone; the claim is about the trees.
    object.__setattr__(second._ensemble, "rule", first._ensemble.rule)
    before = first.predict_path(X, y, times, oob=True).cumulative_hazard
    after = second.predict_path(X, changed, times, oob=True).cumulative_hazard
    np.testing.assert_array_equal(before[subject], after[subject])
    assert not np.allclose(before, after)


def test_a_subject_in_every_tree_has_no_oob_hazard():
    X, y = messy_cohort()
    forest = RandomHazardForest(2).fit(X, y)
    total = forest.predict_path(X, y, [100], oob=True).cumulative_hazard[:, 0]
    np.testing.assert_array_equal(np.isnan(total), twin.in_bag(forest).all(axis=0))
    assert np.isfinite(forest.oob_risk_)
    assert np.isnan(RandomHazardForest(2, max_samples=1.0).fit(X, y).oob_risk_)


def test_calibration_scales_the_forest_to_the_events_observed_out_of_bag():
    scaled, X, y = fitted("shrunk")
    plain, _, _ = fitted("shrunk", calibrate=False)
    expected = plain.predict_path(X, y, [1000], oob=True).cumulative_hazard.sum()
    factor = (y.event.sum() + 1) / (expected + 1)
    assert (plain.calibration_factor_, scaled.calibration_factor_) == (1, pytest.approx(factor))
    np.testing.assert_allclose(scaled.predict_hazard(X), factor * plain.predict_hazard(X))


def test_smoothing_keeps_a_log_linear_baseline_at_both_ends():
    hazard = np.exp(0.1 * np.arange(20))
    exposure = np.linspace(9e4, 1e3, 20)[None, :]
    smooth = smoothed_baseline(hazard * exposure, exposure, smoothing_kernel(3.0))
    np.testing.assert_allclose(smooth, hazard, rtol=1e-3)


def test_smoothing_brings_a_constant_hazard_closer_to_the_truth():
    X, y = censored_cohort(500, 0, effect=0.0)
    errors = [
        np.std(
            np.log(RandomHazardForest(40, max_splits=2, smoothing=s).fit(X, y).predict_hazard(X))
        )
        for s in (0, 4)
    ]
    assert errors[1] < 0.6 * errors[0]
