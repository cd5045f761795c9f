import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.linear_model import PoissonRegressor

import rhf
from rhf.cli.example import command
from rhf.data.example import example_cohort


@pytest.mark.parametrize("competing", [False, True])
def test_visits_follow_one_another_from_entry_until_the_first_event(competing):
    X, y = example_cohort(300, competing=competing)
    assert (y.start == y.groupby("id").stop.shift(fill_value=0)).all()
    assert (y.stop > y.start).all()
    assert list(y.id.unique()) == list(range(1, 301))
    assert set(y.event[y.id.duplicated(keep="last")]) == {"censored" if competing else 0}
    assert y.event.nunique() == 2 + competing
    assert list(X.columns[X.isna().any()]) == ["albumin", "cholesterol"]


def test_the_seed_decides_the_cohort():
    first, again, other = (example_cohort(20, random_state=seed)[1] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_past_matters_beyond_the_last_visit_and_missing_values_tell_nothing():
    X, y = example_cohort(8000)
    level = np.log(X.bilirubin)
    rise = (level - level.groupby(y.id).transform("first")) / y.start
    terms = np.column_stack([level, rise, X.albumin.isna(), X.cholesterol.isna()])
    late, exposure = y.start > 1.5, y.stop - y.start
    model = PoissonRegressor(alpha=0, solver="newton-cholesky")
    model.fit(terms[late], (y.event / exposure)[late], sample_weight=exposure[late])
    assert (model.coef_[:2] > [0.7, 1.0]).all()
    assert (abs(model.coef_[2:]) < 0.2).all()


@pytest.mark.parametrize("name", ["visits.csv", "visits.parquet"])
def test_the_command_writes_the_same_cohort_and_it_gives_no_warning(name, tmp_path):
    path = tmp_path / name
    assert CliRunner().invoke(command, ["-o", path, "--subjects", "400"]).exit_code == 0
    X, y = example_cohort(400)
    written = pd.read_csv(path) if name.endswith("csv") else pd.read_parquet(path)
    pd.testing.assert_frame_equal(written, y.join(X.astype({"diagnosis": str})), check_dtype=False)
    with warnings.catch_warnings(action="error"):
        X, y = rhf.read_records(path)
        forest = rhf.RandomHazardForest(50, n_jobs=1).fit(X, y)
        rhf.evaluate(forest, X, y, n_bootstrap=0)


@pytest.mark.parametrize("size", [0, 2.5, "many"])
def test_an_impossible_size_is_refused(size):
    with pytest.raises(rhf.DataError, match="n_subjects"):
        example_cohort(size)
