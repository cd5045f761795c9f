"""Weights, clusters, and subjects that the model has seen."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rhf
from rhf import evaluation
from tests.evaluation.cohorts import awkward, paths_of, resampled, static

TIMES = [2, 4.5, 7]
SCORES = {
    "loss": lambda paths, **how: evaluation.empirical_risk(paths, **how),
    "incident": lambda paths, **how: evaluation.incident_auc(paths, TIMES, **how).integrated,
    "cumulative": lambda paths, **how: evaluation.cumulative_auc(paths, TIMES, **how).integrated,
    "grid": lambda paths, **how: evaluation.grid_incident_auc(paths, TIMES, **how).integrated,
    "auc": lambda paths, **how: evaluation.landmark_scores(paths, [0, 2], 3, **how).auc,
    "brier": lambda paths, **how: evaluation.landmark_scores(paths, [0, 2], 3, **how).brier,
    "ratio": lambda paths, **how: evaluation.calibration(paths, TIMES, **how).ratio,
}


def by_row(records, values):
    rows = np.empty(records.n_rows)
    rows[records.rows] = values[records.subject]
    return rows


def cohort(seed, n):
    y, hazard = static(seed, n)
    noise = np.random.default_rng(seed + 99).normal(size=(n, 3))
    return pd.DataFrame(noise, columns=list("abc")).assign(hazard=hazard), y


@pytest.mark.parametrize("name", SCORES)
def test_a_weight_counts_as_that_many_subjects_on_any_scale(name):
    paths, score = awkward(0, n=150, unbroken=name in ("cumulative", "grid")), SCORES[name]
    counts = np.arange(150) % 4
    weight = by_row(paths.records, counts)
    found = score(paths, sample_weight=weight)
    assert found.value == pytest.approx(score(resampled(paths, counts)).value, rel=1e-12)
    assert vars(score(paths, sample_weight=weight / 7000)) == pytest.approx(vars(found))


@pytest.mark.parametrize("name", SCORES)
def test_copies_within_clusters_add_no_certainty(name):
    paths, score = awkward(1, n=300, unbroken=True), SCORES[name]
    copies = resampled(paths, np.full(300, 4))
    found = score(copies, groups=by_row(copies.records, np.arange(1200) // 4))
    alone = score(paths)
    assert found.value == pytest.approx(alone.value)
    assert found.upper - found.lower == pytest.approx(alone.upper - alone.lower, rel=0.12)


def test_the_interval_of_a_case_cohort_sample_covers_the_true_ratio():
    covered = 0
    for seed in range(100):
        y, hazard = static(seed, 2000)
        y = y.assign(event=y["event"] & (y["stop"] < 0.15), stop=np.minimum(y["stop"], 0.15))
        kept = (y["event"] | (y["id"] % 20 == 0)).to_numpy()
        weight = np.where(y["event"], 1, 20)[kept]
        ratio = evaluation.calibration(paths_of(y[kept], hazard[kept]), sample_weight=weight).ratio
        covered += ratio.lower < 1 < ratio.upper
    assert 88 <= covered < 100


def test_few_clusters_give_no_intervals():
    X, y = cohort(0, 100)
    result = rhf.evaluate(rhf.RandomHazardForest(40).fit(X, y), X, y, groups=y["id"] % 3)
    assert result.summary()[["lower", "upper"]].isna().all(axis=None)
    assert result.summary()["value"].notna().all() and "only 3 clusters" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["sample_weight", "groups"])
def test_leaving_out_what_the_fit_had_is_not_silent(name):
    X, y = cohort(1, 200)
    given = {name: np.where(y["event"], 1, 5) if name == "sample_weight" else y["id"] // 4}
    forest = rhf.RandomHazardForest(40).fit(X, y, **given)
    result = rhf.evaluate(forest, X, y, **given)
    assert result.risk.value == pytest.approx(forest.oob_risk_)
    assert result.calibration.ratio.value == pytest.approx(1, abs=0.02)
    with pytest.warns(rhf.DataWarning, match=f"give {name}"):
        result = rhf.evaluate(forest, X, y)
    assert ("by construction" in " ".join(result.notes)) == (name == "groups")
    with pytest.warns(rhf.DataWarning, match=f"give {name}"):
        evaluation.incident_auc(rhf.hazard_paths(forest, X, y, oob=True))
    assert f"give {name}" in " ".join(rhf.evaluate(forest, *cohort(2, 100)).notes)


def test_old_subjects_are_out_of_bag_among_new_ones():
    (X, y), (X_new, y_new) = cohort(3, 200), cohort(4, 50)
    forest = rhf.RandomHazardForest(40).fit(X, y)
    old = evaluation.subject_risk(rhf.hazard_paths(forest, X, y, oob=True))[:120]
    new = evaluation.subject_risk(rhf.hazard_paths(forest, X_new, y_new))
    both = pd.concat([X_new, X[:120]]), pd.concat([y_new, y[:120]]).assign(id=range(170))
    result = rhf.evaluate(forest, *both)
    assert result.risk.value == pytest.approx((old.sum() + new.sum()) / 170)
    assert result.n_training == 120 and "120 of the 170 subjects" in result.headline
    assert "by construction" not in " ".join(rhf.evaluate(forest, X[:190], y[:190]).notes)
    with pytest.warns(rhf.DataWarning, match="120 of these subjects"):
        evaluation.landmark_scores(rhf.hazard_paths(forest, *both))


def test_a_model_that_cannot_tell_does_not_claim_held_out_scores():
    folder = Path(__file__).parents[1] / "data" / "models"
    forest = rhf.load(folder / "v1_shrunk.rhf")
    X, y = cohort(5, 60)
    levels = forest.categories_
    X = pd.DataFrame(
        {name: levels.get(name, [X["a"]])[0] for name in forest.feature_names_in_}, X.index
    )
    result = rhf.evaluate(forest, X, y, n_bootstrap=0)
    assert "cannot tell" in result.headline and "Fit it again" in result.notes[0]


def test_only_out_of_bag_aucs_get_wider_intervals():
    X, y = cohort(6, 200)
    paths = rhf.hazard_paths(rhf.RandomHazardForest(40).fit(X, y), X, y, oob=True)
    same = rhf.HazardPaths(paths.records, paths.breaks, paths.hazard)
    same.ranking_factor = paths.ranking_factor
    widened, plain = (evaluation.incident_auc(each).integrated for each in (paths, same))
    assert widened.upper - widened.lower == pytest.approx(2**0.5 * (plain.upper - plain.lower))
    assert evaluation.landmark_scores(paths).brier == evaluation.landmark_scores(same).brier
