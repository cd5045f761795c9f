"""Explanations of a forecaster, and of a hazard forest on summaries of the past."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rhf
from tests.explain.test_contributions import by_every_order, total

NOW, CAUSES = 2.2, ["death", "transplant"]


@pytest.fixture(scope="module")
def data():
    """Yearly visits, so that one subject's history of a covariate can stand in for another's."""
    X, y = rhf.example_cohort(300, competing=True, random_state=3)
    visit = y.groupby("id").cumcount()
    last = ~y["id"].duplicated(keep="last")
    y = y.assign(start=visit, stop=visit + np.where(last, y["stop"] - y["start"], 1))
    return X.drop(columns="cholesterol"), y


@pytest.fixture(scope="module")
def model(data):
    return rhf.ForecastForest(4, CAUSES, n_estimators=50, n_jobs=1).fit(*data)


@pytest.fixture(scope="module")
def followed(data):
    """The first three records of everyone who is at risk now, and one of them with a gap."""
    X, y = data
    kept = y["id"].isin(y["id"][y["stop"] > NOW]) & (y["start"] < NOW)
    X, y = X[kept], y[kept].drop(columns="event")
    return X, y, y["id"][X["albumin"].isna() & (y["start"] == 2)].iloc[0]


def with_history_of(subject, names, X, y):
    own = X[y["id"] == subject].iloc[y["start"]].set_index(X.index)
    return X.assign(**own[names])


def test_contributions_equal_brute_force_on_whole_histories(model, data, followed):
    X, y, subject = followed

    def worth(known):
        return model.predict_risk(with_history_of(subject, known, X, y), y, NOW, 3, "death").mean()

    expected = by_every_order(worth, X.columns)
    for exact in (True, False):
        found = rhf.explain(model, *data, NOW, 3, "death", subjects=subject, exact=exact)
        miss = (found.contributions.loc[subject] - expected).abs()
        # The slack is for the time since anything last changed, which the markers share equally.
        assert (miss <= 4 * found.error.loc[subject] + 1e-4).all()
        assert found.baseline[subject] == pytest.approx(worth([]))
    assert found.values.loc[subject, "albumin"] == X["albumin"][y["id"] == subject].iloc[1]


def test_the_columns_are_the_users_and_the_causes_add_up():
    X, y = rhf.example_cohort(150, competing=True)  # each subject has their own times of visits
    model = rhf.ForecastForest(3, CAUSES, n_estimators=24, n_jobs=1).fit(X, y)
    some = list(range(1, 7))
    found = {c: rhf.explain(model, X, y, 1.5, cause=c, subjects=some) for c in [*CAUSES, None]}
    for cause, one in found.items():
        assert list(one.contributions) == list(X)
        risk = model.predict_risk(X, y, 1.5, cause=cause)
        np.testing.assert_allclose(total(one), risk[some], atol=1e-7)
        np.testing.assert_allclose(one.baseline.dropna(), risk.mean(), atol=1e-7)
        assert not one.absence[["age", "diagnosis"]].any(axis=None)
    death, transplant, either = (one.contributions for one in found.values())
    np.testing.assert_allclose(death + transplant, either, atol=1e-7)
    assert repr(found[None]).startswith("Risk of death or transplant within 3 =")


def test_a_change_belongs_to_what_was_measured_or_else_to_time(model, data, followed):
    found = rhf.explain(model, *data, NOW, cause="death", since=0.5, subjects=range(1, 20))
    before, after = (model.predict_risk(*data, t, cause="death").loc[:19] for t in (0.5, NOW))
    np.testing.assert_allclose(total(found), after, atol=1e-7)
    np.testing.assert_allclose(found.baseline, before.where(after.notna()), atol=1e-7)
    assert not found.contributions[["age", "diagnosis"]].any(axis=None)
    assert found.contributions.abs().mean().idxmax() == "bilirubin"

    quiet = rhf.explain(model, *data, NOW, since=2, subjects=followed[2])  # no visit in between
    assert quiet.contributions.any()[lambda moved: moved].index.tolist() == ["passing of time"]


def test_an_effect_curve_sets_the_whole_history(model, data, followed):
    X, y, _ = followed
    curves = rhf.effect_curves(model, *data, "diagnosis", 3, "death", times=[NOW])
    for level, risk in curves[NOW].items():
        same = X.assign(diagnosis=level)
        assert risk == pytest.approx(model.predict_risk(same, y, NOW, 3, "death").mean())
    curves = rhf.effect_curves(model, *data, "bilirubin", cause="death", values=[0.5, 2, 6])
    assert (curves.diff().iloc[1:] > 0).all(axis=None)


def test_a_loaded_model_and_a_searched_pipeline_are_explained_alike(model, data, tmp_path):
    X, y = data
    model.save(tmp_path / "model.rhf")
    logged = FunctionTransformer(np.log, feature_names_out="one-to-one")
    steps = make_column_transformer((logged, ["bilirubin"]), remainder="passthrough")
    inner = rhf.ForecastForest(4, CAUSES, history=False, n_estimators=24, n_jobs=1)
    pipeline = make_pipeline(steps.set_output(transform="pandas"), inner)
    search = GridSearchCV(pipeline, {}, cv=[(np.arange(len(X)),) * 2]).fit(X, y)
    own, loaded, searched = (
        rhf.explain(one, X, y, 1, subjects=range(1, 9))
        for one in (model, rhf.load(tmp_path / "model.rhf"), search)
    )
    pd.testing.assert_frame_equal(own.to_frame(), loaded.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(own.values, searched.values)
    best = search.best_estimator_
    risk = best[-1].predict_risk(best[0].transform(X), y, 1)
    np.testing.assert_allclose(total(searched), risk.loc[:8], atol=1e-7)
    assert searched.ranking().index[0] == "bilirubin"


def test_a_history_step_counts_toward_its_covariates(data, followed):
    X, y = data
    times = ["id", "start", "stop"]
    pipeline = make_pipeline(rhf.HistorySummaries(), rhf.RandomHazardForest(20, n_jobs=1))
    whole = X.join(y[times]), y.assign(event=y["event"] == "death")
    pipeline.fit(*whole)
    X, y, subject = followed

    def worth(known):
        mixed = pipeline[0].transform(with_history_of(subject, known, X, y), y)
        return pipeline[1].predict_hazard(mixed[y["start"] == 2], [NOW]).mean()

    found = rhf.explain(pipeline, *whole, NOW, subjects=subject)
    assert list(found.contributions) == list(X)
    expected = by_every_order(worth, X.columns)
    np.testing.assert_allclose(found.contributions.loc[subject], expected, atol=1e-12)
    curves = rhf.effect_curves(pipeline, *whole, "bilirubin", times=[NOW], values=[0.5, 6])
    assert curves[NOW].is_monotonic_increasing
