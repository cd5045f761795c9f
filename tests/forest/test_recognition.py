"""Training subjects are found again in whatever form they come back, and strangers are not."""

import io

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.forest.cohorts import censored_cohort

X, Y = censored_cohort(200, seed=0, effect=0)


@pytest.fixture(scope="module")
def forest():
    return rhf.RandomHazardForest(40, n_jobs=1).fit(X, Y)


def printed(form):
    text = pd.concat([X, Y], axis=1).to_csv(index=False, float_format=form)
    table = pd.read_csv(io.StringIO(text))
    return table[X.columns], table[Y.columns].assign(stop=table["stop"].clip(lower=0.001))


COPIES = {
    "printed in full": printed(None),
    "printed to three decimals": printed("%.3f"),
    "single precision": (X.astype("f4"), Y.astype({"stop": "f4"})),
    "a subgroup": (X[X["x0"] > 1], Y[X["x0"] > 1]),
    "other ids and order": (X, Y.assign(id=[f"P{-i % 200}" for i in Y["id"]])),
    "follow-up cut short": (
        X,
        Y.assign(stop=Y["stop"].clip(upper=0.5), event=Y["event"] * (Y["stop"] <= 0.5)),
    ),
    "a column rounded": (X.assign(x1=X["x1"].round()), Y),
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_is_recognised(forest, name):
    assert forest.attach(*COPIES[name]).recognised.all()


def test_each_subject_of_a_copy_meets_their_own_out_of_bag_trees(forest):
    keep = (X["x0"] > 0).to_numpy()
    whole = forest.predict_path(X, Y, [0.0], oob=True).hazard
    renamed = Y[keep].assign(id=-Y["id"])
    part = forest.predict_path(X[keep], renamed, [0.0], oob=True).hazard
    np.testing.assert_array_equal(part[::-1], whole[keep])


def test_a_copy_in_other_units_gets_a_warning_and_strangers_none(forest, recwarn):
    for seed in range(1, 6):
        assert rhf.evaluate(forest, *censored_cohort(200, seed, 0), n_bootstrap=0).n_training == 0
    assert not recwarn
    with pytest.warns(rhf.DataWarning, match="edited copy"):
        rhf.evaluate(forest, X * 3 + 1, Y, n_bootstrap=0)


def test_subjects_who_are_all_alike_are_found_by_their_order():
    def alike(seed, n):
        rng = np.random.default_rng(seed)
        y = {"id": 1000 * seed + np.arange(n), "stop": rng.integers(1, 6, n)}
        X = pd.DataFrame({"arm": rng.integers(2, size=n), "stage": rng.integers(3, size=n)})
        return X, pd.DataFrame(y).assign(start=0, event=rng.random(n) < 0.4)

    (X, y), (X_new, y_new) = alike(0, 300), alike(1, 150)
    forest = rhf.RandomHazardForest(40, n_jobs=1).fit(X, y)
    assert forest.attach(X[::2], y[::2]).recognised.all()
    both = (pd.concat(pair, ignore_index=True) for pair in ((X, X_new), (y, y_new)))
    assert forest.attach(*both).recognised.tolist() == [True] * 300 + [False] * 150
    scores = rhf.evaluate(forest, X_new, y_new, n_bootstrap=0)
    assert scores.n_training == 0
    assert any("without being recognised" in note for note in scores.notes)


def test_closing_records_do_not_hide_a_subject():
    model = rhf.ForecastForest(0.5, n_estimators=20, n_jobs=1).fit(X, Y)
    open_ = Y["event"] == 0
    y = pd.concat([Y, Y[open_].assign(start=Y["stop"])], ignore_index=True)
    assert model.attach(pd.concat([X, -X[open_]], ignore_index=True), y).recognised.all()
