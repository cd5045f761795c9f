"""The forest as its users meet it."""

import pickle
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rhf
from rhf import DataError, DataWarning, RandomHazardForest
from rhf.forest.binning import bin_edges
from tests.forest import twin
from tests.forest.cohorts import censored_cohort, messy_cohort

X, Y = messy_cohort(n=120)


@pytest.fixture(scope="module")
def forest():
    return RandomHazardForest(30).fit(X, Y)


def test_importing_the_library_loads_no_part_of_the_suite():
    program = (
        "import rhf, sys; rhf.TunedHazardForest; print({'torch', 'snakemake'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "convert",
    [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame.convert_dtypes, lambda t: t.astype(object)],
)
def test_every_kind_of_table_gives_the_same_forest(forest, convert):
    other = RandomHazardForest(30).fit(convert(X), convert(Y))
    np.testing.assert_array_equal(other.predict_hazard(convert(X)), forest.predict_hazard(X))


def test_arrays_and_parquet_files_give_the_same_forest(forest, tmp_path):
    arrays = RandomHazardForest(30).fit(X.to_numpy(), Y.to_numpy())
    np.testing.assert_array_equal(arrays.predict_hazard(X.to_numpy()), forest.predict_hazard(X))
    assert not hasattr(arrays, "feature_names_in_")
    Y.join(X).sample(frac=1, random_state=0).to_parquet(tmp_path / "data.parquet")
    assert (
        RandomHazardForest(30).fit_parquet(tmp_path / "data.parquet").oob_risk_ == forest.oob_risk_
    )


def test_clone_pickle_pipeline_and_search(forest):
    assert clone(forest).get_params() == forest.get_params()
    with pytest.raises(NotFittedError):
        clone(forest).predict_hazard(X, [1])
    assert pickle.loads(pickle.dumps(forest)).score(X, Y) == forest.score(X, Y)
    pipeline = make_pipeline(StandardScaler(), RandomHazardForest(20))
    grid = {"randomhazardforest__max_splits": [0, 4]}
    search = GridSearchCV(pipeline, grid, cv=rhf.SubjectKFold(3)).fit(*censored_cohort(200, 0))
    assert search.best_params_ == {"randomhazardforest__max_splits": 4}


def test_columns_are_matched_by_name(forest):
    np.testing.assert_array_equal(forest.predict_hazard(X.iloc[:, ::-1]), forest.predict_hazard(X))
    with pytest.raises(DataError, match="lacks the column 'age'"):
        forest.predict_hazard(X.rename(columns={"age": "Age"}))
    with pytest.warns(DataWarning, match="no column names"):
        forest.predict_hazard(X.to_numpy())
    with pytest.raises(DataError, match="3 features"):
        forest.predict_hazard(X.to_numpy()[:, :3])


def test_an_unseen_level_is_missing(forest):
    with pytest.warns(DataWarning, match="'z'"):
        unseen = forest.predict_hazard(X.assign(site="z"))
    np.testing.assert_array_equal(unseen, forest.predict_hazard(X.assign(site=None)))


def test_levels_beyond_the_bins_are_pooled_and_identifiers_refused():
    X_many, y = censored_cohort(10_001, 0)
    with pytest.warns(DataWarning, match="300 levels"):
        forest = RandomHazardForest(2).fit(X_many.assign(code=[f"c{i % 300}" for i in y.id]), y)
    assert len(forest.categories_["code"]) == 300
    with pytest.raises(DataError, match="10,001 different labels"):
        RandomHazardForest(2).fit(X_many.assign(code=[f"c{i}" for i in y.id]), y)


def test_a_value_that_most_rows_share_takes_one_bin():
    values = np.concatenate([np.zeros(90_000), np.random.default_rng(0).normal(size=10_000)])
    assert 240 < len(bin_edges(values)) <= 254


def test_leaves_and_single_records_agree_with_the_tables(forest):
    bins = twin.bins_of(forest, X)
    for t in (0, 29):
        assert (
            forest.apply(X)[:, t].tolist()
            == twin.leaves_of(forest._ensemble.trees, t, bins).tolist()
        )
    single = [forest.predict_record(record, 0.7) for record in X.to_dict("records")]
    np.testing.assert_allclose(single, forest.predict_hazard(X, [0.7])[:, 0], rtol=1e-14)
    with pytest.raises(DataError, match="lacks 'noise'"):
        forest.predict_record({"age": 1, "site": "a", "marker": None}, 1)


def test_the_three_predictions_agree_where_the_state_is_fixed():
    X_fixed, y = censored_cohort(300, 0)
    forest = RandomHazardForest(30).fit(X_fixed, y)
    times = [0, 0.2, 0.7, 50]
    survival = forest.predict_survival(X_fixed, times).to_numpy()
    path = forest.predict_path(X_fixed, y, times, carry_forward=True)
    np.testing.assert_allclose(survival, np.exp(-path.cumulative_hazard))
    np.testing.assert_allclose(survival, forest.predict_survival(X_fixed, times, y))
    np.testing.assert_allclose(survival[3], forest.predict_survival_function(X_fixed)[3](times))
    risk = forest.predict_risk(X_fixed, y, now=0.2, horizon=0.5)
    expected = np.where(y.stop >= 0.2, 1 - survival[:, 2] / survival[:, 1], np.nan)
    np.testing.assert_allclose(risk, expected)


def test_a_risk_uses_the_record_that_starts_at_that_moment(forest):
    y = pd.DataFrame({"id": "p", "start": [0, 1], "stop": [1, 2]})
    states = X.iloc[[X.age.argmin(), X.age.argmax()]].reset_index(drop=True)
    survival = forest.predict_survival(states, [1, 1.5]).to_numpy()
    risk = forest.predict_risk(states, y, now=1, horizon=0.5)
    assert risk["p"] == pytest.approx(1 - survival[1, 1] / survival[1, 0])


def test_scikit_survival_data_gives_survival_curves_near_the_truth():
    X_train, y = censored_cohort(3000, 0, effect=0.5)
    outcome = np.rec.fromarrays([y.event == 1, y.stop], names="died,days")
    forest = RandomHazardForest(100).fit(X_train, outcome)
    X_new, _ = censored_cohort(500, 1)
    truth = np.exp(-np.outer(np.exp(0.5 * (X_new.x0 - X_new.x1)), forest.time_grid_))
    assert np.abs(forest.predict_survival_function(X_new, return_array=True) - truth).mean() < 0.04


def test_recurrent_events_give_their_rate():
    rng = np.random.default_rng(0)
    rows = []
    for subject in range(200):
        stops = np.cumsum(rng.exponential(1 / (1 + 2 * (subject % 2)), 60))
        edges = [0, *stops[stops < 4], 4]
        rows += [(subject, a, b, int(b < 4)) for a, b in pairwise(edges)]
    y = pd.DataFrame(rows, columns=["id", "start", "stop", "event"])
    forest = RandomHazardForest(50, time_grid=[2, 4]).fit((y[["id"]] % 2).add_prefix("odd_"), y)
    hazard = forest.predict_hazard(pd.DataFrame({"odd_id": [0, 1]}))
    np.testing.assert_allclose(hazard, [[1, 1], [3, 3]], rtol=0.15)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda X, y: (X.assign(age=["<0.01", *X.age[1:]]), y),
            "'age' holds mostly numbers, but also '<0.01' in row 1",
        ),
        (lambda X, y: (X.assign(age=X.age.astype(str)), y), "numbers stored as text"),
        (lambda X, y: (X.assign(age=np.inf), y), "'age', row 1: inf is not a finite"),
        (lambda X, y: (X.assign(age=pd.Timestamp("2020-01-01")), y), "'age' holds datetime"),
        (lambda X, y: (X.join(y.stop), y), "column 'stop' of y"),
        (lambda X, y: (X[1:], y), "one row per record"),
        (lambda X, y: (X[[]], y), "0 covariates"),
        (lambda X, y: (X, y.assign(event=0)), "None of the 120 subjects has an event"),
    ],
)
def test_bad_data_is_refused_before_fitting(change, message):
    with pytest.raises(DataError, match=message):
        RandomHazardForest(2).fit(*change(X, Y))


def test_the_stop_time_under_another_name_is_pointed_out():
    with pytest.warns(DataWarning, match="'time2' seems to be the stop time"):
        RandomHazardForest(2).fit(X.assign(time2=Y.stop), Y)


@pytest.mark.parametrize(
    "setting",
    [
        {"n_estimators": 0},
        {"max_splits": -1},
        {"max_splits": 2.5},
        {"max_features": 9},
        {"max_features": "all"},
        {"n_cuts": 0},
        {"leaf_hazard": "mean"},
        {"time_grid": [2, 1]},
        {"time_grid": 10**6},
        {"n_jobs": 0},
        {"random_state": -1},
        {"shrinkage": 0},
        {"smoothing": np.nan},
        {"time_map": "tanh"},
        {"max_samples": 1.5},
        {"bootstrap": "no"},
        {"feature_weights": {"height": 1}},
        {"feature_weights": [1, 1, 1, -1]},
        {"categorical_features": ["height"]},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(DataError, match=next(iter(setting))):
        RandomHazardForest(**setting).fit(X, Y)


def test_weights_belong_to_subjects_and_oob_to_the_training_data(forest):
    with pytest.raises(DataError, match="changes within the subject"):
        RandomHazardForest(2).fit(X, Y, sample_weight=np.arange(len(Y)))
    assert forest.is_training_data(X[::-1], Y[::-1])
    with pytest.raises(DataError, match="none of these subjects"):
        forest.predict_path(*messy_cohort(n=30, seed=77), oob=True)


def test_one_event_is_enough_to_fit():
    y = pd.DataFrame({"id": range(4), "start": 0, "stop": [1, 2, 3, 4], "event": [0, 1, 0, 0]})
    hazard = RandomHazardForest(20).fit(np.arange(4.0)[:, None], y).predict_hazard([[1.0]], [1])
    assert 0 < hazard[0, 0] < 1
