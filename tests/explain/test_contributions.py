import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import rhf
from tests.forest.cohorts import censored_cohort, messy_cohort

NOW = 0.7
pytestmark = pytest.mark.filterwarnings("ignore::rhf.errors.AssumptionWarning")


@pytest.fixture(scope="module")
def data():
    return messy_cohort(150)


@pytest.fixture(scope="module")
def forest(data):
    return rhf.RandomHazardForest(20, n_jobs=1).fit(*data)


@pytest.fixture(scope="module")
def tuned(data):
    return rhf.TunedHazardForest(1, n_jobs=1).fit(*data)


def states_at(X, y, now):
    inside = (y["start"] < now) & (now <= y["stop"])
    return X[inside].set_index(y["id"][inside])


def by_every_order(worth, players):
    """Shapley's definition: the mean gain of each player over all orders of arrival."""
    subsets = (itertools.combinations(players, k) for k in range(len(players) + 1))
    known = {frozenset(s): worth(list(s)) for s in itertools.chain(*subsets)}
    gains = [
        {
            p: known[frozenset(order[: k + 1])] - known[frozenset(order[:k])]
            for k, p in enumerate(order)
        }
        for order in itertools.permutations(players)
    ]
    return pd.DataFrame(gains).mean()[list(players)]


def total(found):
    return found.baseline + found.contributions.sum(axis=1, skipna=False)


@pytest.mark.parametrize(("kind", "horizon"), [("forest", None), ("forest", 1.0), ("tuned", None)])
def test_contributions_equal_brute_force(kind, horizon, data, request):
    model, others = request.getfixturevalue(kind), states_at(*data, NOW)
    subject = others.index[3]

    def worth(known):
        mixed = others.assign(**others.loc[subject, known])
        if horizon is None:
            return model.predict_hazard(mixed, [NOW]).mean()
        early, late = model.predict_survival(mixed, [NOW, NOW + horizon]).to_numpy().T
        return (1 - late / early).mean()

    found = rhf.explain(model, *data, NOW, horizon, subjects=subject)
    expected = by_every_order(worth, others.columns)
    np.testing.assert_allclose(found.contributions.loc[subject], expected, atol=1e-12)
    assert found.baseline[subject] == pytest.approx(worth([]))
    assert found.n_at_risk[subject] == len(others) and not found.error.any(axis=None)
    assert found.values.loc[subject].equals(others.loc[subject])


@pytest.mark.parametrize("exact", [True, False])
def test_the_parts_add_up_to_the_public_predictions(exact, forest, data):
    found = rhf.explain(forest, *data, NOW, 1.0, exact=exact, n_permutations=8)
    risk = forest.predict_risk(*data, NOW, 1.0)
    assert risk.isna().any()
    np.testing.assert_allclose(total(found), risk, atol=1e-13)
    np.testing.assert_allclose(found.baseline.dropna(), risk.mean())
    for now in (0, data[1]["stop"].iloc[0]):
        found = rhf.explain(forest, *data, now, exact=exact, n_permutations=8, subjects=range(20))
        hazard = forest.predict_path(*data, [now]).hazard[:20, 0]
        np.testing.assert_allclose(total(found), hazard, rtol=1e-12)


def test_a_held_risk_is_that_of_whole_periods_and_of_a_closing_record():
    X, y = censored_cohort(200, 0, n_columns=2)
    y["stop"] = np.ceil(y["stop"] * 2)
    forest = rhf.RandomHazardForest(10, n_jobs=1).fit(X, y)
    last = y.query("stop == 2 and event == 0").index[0]
    X.loc[200], y.loc[200] = [3.0, -3.0], [last, 2, 2, 0]
    with pytest.warns(rhf.errors.AssumptionWarning):
        found = rhf.explain(forest, X, y, 2, 2)
    np.testing.assert_allclose(total(found), forest.predict_risk(X, y, 2, 2))
    assert found.values.loc[last, "x0"] == 3


def test_sampling_is_unbiased_and_its_error_is_as_reported(forest, data):
    exact = rhf.explain(forest, *data, NOW, exact=True)
    sampled = rhf.explain(forest, *data, NOW, exact=False)
    miss = (sampled.contributions - exact.contributions).dropna()
    assert 0.75 < np.sqrt((miss**2).mean(axis=None) / (sampled.error**2).mean(axis=None)) < 1.25
    assert ((miss / sampled.error.dropna()).mean().abs() < 0.4).all()
    assert (miss.std() < 0.1 * exact.contributions.std().max()).all()
    absent = (sampled.absence - exact.absence)["marker"]
    assert absent.std() < 0.5 * exact.absence["marker"].std()
    assert abs(absent.mean()) < 4 * absent.sem()


def test_threads_and_row_order_change_nothing(forest, data):
    X, y = data
    order = np.random.default_rng(0).permutation(len(X))
    two = rhf.RandomHazardForest(20, n_jobs=2).fit(X, y)
    a = rhf.explain(forest, X, y, NOW, exact=False, n_permutations=8)
    b = rhf.explain(two, X.iloc[order], y.iloc[order], NOW, exact=False, n_permutations=8)
    pd.testing.assert_frame_equal(a.to_frame(), b.to_frame(), check_exact=True)


def test_a_value_is_told_from_its_absence():
    X, y = censored_cohort(1500, 0, n_columns=3)
    X["x1"] = np.where(X["x1"] < -0.5, np.nan, X.pop("x2"))  # only its absence tells anything
    X.loc[::3, "x0"] = np.nan  # and this absence tells nothing
    forest = rhf.RandomHazardForest(20, max_splits=8, max_features=None, n_jobs=1).fit(X, y)
    found = rhf.explain(forest, X, y, 0, subjects=range(60))
    ranking = found.ranking()
    assert ranking.loc["x1", "absence"] > 3 * ranking.loc["x1", "value"]
    assert ranking.loc["x0", "value"] > 2 * ranking.loc["x0", "absence"]
    missing = found.values.isna()
    np.testing.assert_allclose(found.absence[missing], found.contributions[missing])


@pytest.mark.parametrize("exact", [True, False])
def test_a_change_is_split_with_time_as_a_player(exact, forest, data):
    before, after = states_at(*data, 0.2), states_at(*data, 1.5)
    subject = before.dropna().index.intersection(after.index)[0]

    def worth(moved):
        state = before.loc[[subject]].assign(
            **after.loc[subject, after.columns.intersection(moved)]
        )
        return forest.predict_hazard(state, [1.5 if "passing of time" in moved else 0.2])[0, 0]

    alone = [table[data[1]["id"] == subject] for table in data]
    found = rhf.explain(forest, *alone, 1.5, since=0.2, exact=exact, n_permutations=400)
    expected = by_every_order(worth, [*after.columns, "passing of time"])
    miss = (found.contributions.loc[subject] - expected).abs()
    assert (miss <= 4 * found.error.loc[subject] + 1e-12).all()
    assert found.baseline[subject] == pytest.approx(worth([]))
    assert total(found)[subject] == pytest.approx(worth(list(expected.index)))
    assert not found.contributions[["age", "site"]].any(axis=None)
    assert not rhf.explain(forest, *alone, 0.2, since=0.2).contributions.any(axis=None)


def test_one_subject_alone_needs_a_cohort_to_compare_with(forest, data):
    subject = states_at(*data, NOW).index[0]
    alone = [table[data[1]["id"] == subject] for table in data]
    with pytest.raises(rhf.DataError, match=r"nobody to compare with.*reference="):
        rhf.explain(forest, *alone, NOW)
    given = rhf.explain(forest, *alone, NOW, reference=data)
    chosen = rhf.explain(forest, *data, NOW, subjects=[subject])
    pd.testing.assert_frame_equal(given.to_frame(), chosen.to_frame())
    with pytest.warns(rhf.DataWarning, match="fewer than 10 subjects"):
        rhf.explain(forest, *(table[data[1]["id"] < 8] for table in data), NOW)


def test_a_path_and_a_time_for_each_subject_match_single_moments(forest, data):
    first, second = states_at(*data, NOW).index.intersection(states_at(*data, 1.2).index)[:2]
    now = pd.Series({second: 1.2, first: NOW})
    own = rhf.explain(forest, *data, now, 1.0, subjects=[first, second])
    path = rhf.explain_path(forest, *data, second, 1.0, times=[NOW, 1.2, 99])
    np.testing.assert_allclose(path.contributions.loc[1.2], own.contributions.loc[second])
    assert path.baseline[NOW] == own.baseline[first] and np.isnan(path.prediction[99])


def test_a_pipelines_columns_count_toward_the_users_covariates(data):
    X, y = data
    steps = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["site"]),
        (SimpleImputer(add_indicator=True), ["marker", "age"]),
    )
    pipeline = make_pipeline(steps, rhf.RandomHazardForest(20, n_jobs=1))
    search = GridSearchCV(pipeline, {}, cv=[(np.arange(len(X)),) * 2]).fit(X, y)
    others = states_at(X, y, NOW)
    subject = others.index[others["marker"].isna()][0]

    def worth(known):
        mixed = search.best_estimator_[0].transform(others.assign(**others.loc[subject, known]))
        return search.best_estimator_[1].predict_hazard(mixed, [NOW]).mean()

    found = rhf.explain(search, X, y, NOW, subjects=subject)
    assert list(found.contributions) == list(X)
    np.testing.assert_allclose(
        found.contributions.iloc[0], by_every_order(worth, X.columns), atol=1e-12
    )
    assert found.absence["marker"].item() != 0


def test_arrays_arrow_tables_and_mixed_columns():
    X, y = censored_cohort(80, 0, n_columns=2)
    forest = rhf.RandomHazardForest(10, n_jobs=1)
    plain = rhf.explain(forest.fit(X, y), X, y, 0.1).to_frame()
    assert plain.equals(rhf.explain(forest, pa.table(X), y, 0.1).to_frame())
    assert plain.equals(rhf.explain(forest.fit(X.values, y), X.values, y, 0.1).to_frame())
    found = rhf.explain(make_pipeline(PCA(), forest).fit(X, y), X, y, 0.1)
    np.testing.assert_allclose(found.contributions["x0, x1"], found.prediction - found.baseline)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"now": 99}, "No subject to explain is under observation at 99"),
        ({"now": [1, 2]}, "one per subject"),
        ({"since": 2}, "since must not be after now"),
        ({"cause": 1}, "no causes"),
        ({"horizon": -1}, "horizon"),
        ({"subjects": ["nobody"]}, "No subject has the id 'nobody'"),
        ({"reference": 3}, "pair"),
        ({"n_permutations": 1}, "n_permutations"),
    ],
)
def test_bad_options_are_named(options, message, forest, data):
    with pytest.raises(rhf.DataError, match=message):
        rhf.explain(forest, *data, **{"now": NOW, **options})


def test_effect_curves_are_mean_predictions_of_those_at_risk(forest, data):
    curves = rhf.effect_curves(forest, *data, "marker", times=[NOW, 99], values=[-1, 1])
    known = states_at(*data, NOW).dropna()
    expected = [forest.predict_hazard(known.assign(marker=v), [NOW]).mean() for v in (-1, 1)]
    np.testing.assert_allclose(curves[NOW], expected)
    assert curves[99].isna().all()
    levels = rhf.effect_curves(forest, *data, "site", 1.0)
    assert list(levels.index) == list("abcd") and (levels.idxmax() == "b").all()
    with pytest.raises(rhf.DataError, match="no covariate 'height'"):
        rhf.effect_curves(forest, *data, "height")


@pytest.mark.parametrize("first", ["import rhf.explain", "from rhf import explain"])
def test_the_function_is_not_hidden_by_its_package(first):
    code = f"""{first}
import inspect, rhf
from rhf.explain import variable_priority
from rhf import explain
assert inspect.isfunction(rhf.explain) and explain is rhf.explain
assert rhf.variable_priority is variable_priority"""
    subprocess.run([sys.executable, "-c", code], check=True)
