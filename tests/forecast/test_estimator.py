"""What holds for every forecast, and the estimator's manners."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rhf
from tests.forecast.cohorts import CAUSES, fit, two_groups

pytestmark = pytest.mark.filterwarnings("error")
X, Y = rhf.example_cohort(250, competing=True)
NEW = rhf.example_cohort(40, competing=True, random_state=1)


@pytest.fixture(scope="module")
def model():
    return fit(X, Y, horizon=3, causes=CAUSES, intervals=True)


def test_risks_are_probabilities_that_grow_with_the_horizon(model):
    extreme = NEW[0].assign(bilirubin=NEW[0].bilirubin ** 9, age=np.where(NEW[0].age > 50, 999, 0))
    for values in (NEW[0], extreme):
        table = model.forecast(values, NEW[1], now=[0, 0.7, 2], horizons=np.linspace(0.01, 3, 40))
        risk = table.risk.to_numpy().reshape(-1, 40, 2)
        assert risk.min() >= 0 and risk.sum(axis=2).max() <= 1 and np.diff(risk, axis=1).min() >= 0
        assert ((table.lower >= 0) & (table.lower < table.risk) & (table.risk <= table.upper)).all()
        assert table.upper.max() <= 1


@pytest.mark.parametrize("seed", range(8))
def test_a_forecast_survives_any_rewriting_of_the_future(model, seed):
    rng, (values, y) = np.random.default_rng(seed), NEW
    now = rng.choice(y.start[y.start < 3]) if seed % 2 else rng.uniform(0, 3)
    known = (y.start <= now) & y.id.isin(y.id[y.stop > now])
    past = y[known].copy()
    last = past.stop > now
    past.loc[last, "stop"] = now + rng.exponential(1, last.sum())
    past.loc[last, "event"] = rng.choice(["censored", "censored", *CAUSES], last.sum())
    going_on = past[last & (past.event == "censored")]
    future = going_on.assign(start=going_on.stop, stop=going_on.stop + 1, event="death")
    other = values.sample(len(future), random_state=seed)
    rewritten = pd.concat([values[known], other]), pd.concat([past, future])
    assert_frame_equal(model.forecast(*rewritten, now), model.forecast(values, y, now))


def test_a_value_measured_at_the_moment_counts(model):
    values = NEW[0].iloc[[0, 0, 0, 0]].assign(bilirubin=[1.0, 1.0, 1.0, 9.0])
    y = pd.DataFrame({"id": [1, 1, 2, 2], "start": [0, 1] * 2, "stop": 1})
    steady, risen = model.predict_risk(values, y, now=1, cause="death")
    assert risen > 2 * steady


def test_a_live_subject_gets_the_same_risk_as_from_tables(model):
    values, y = NEW
    for own in np.unique(y.id)[:6]:
        subject = model.follow()
        for row in y.index[(y.id == own) & (y.start < 3)]:
            subject.update(y.start[row], values.loc[row].to_dict())
            for now in (y.start[row], (y.start[row] + min(y.stop[row], 3)) / 2):
                expected = model.predict_risk(values[y.id == own], y[y.id == own], now, 2, "death")
                assert subject.risk(2, "death", now) == pytest.approx(expected[own], rel=1e-9)


def test_a_live_subject_refuses_what_makes_no_sense(model):
    subject = model.follow()
    with pytest.raises(rhf.DataError, match="Call update first"):
        subject.risk()
    with pytest.raises(rhf.DataError, match=r"lacks .*'diagnosis'"):
        subject.update(0, {"age": 50})
    subject.update(1, X.iloc[0].to_dict())
    with pytest.raises(rhf.DataError, match="no covariate 'bili'"):
        subject.update(2, {"bili": 2})
    with pytest.raises(rhf.DataError, match="before the last update"):
        subject.update(0.5, {"bilirubin": 2})


def test_only_subjects_under_observation_get_a_risk(model):
    last = NEW[1].groupby("id").last()
    risk = model.predict_risk(*NEW, now=3, horizon=1)
    assert_array_equal(risk.notna(), last.stop > 3)
    carried = model.predict_risk(*NEW, now=3, horizon=1, carry_forward=True)
    assert_array_equal(carried.notna(), (last.stop > 3) | (last.event == "censored"))


def test_threads_row_order_and_the_coding_of_causes_change_nothing(model):
    order = np.random.default_rng(0).permutation(len(Y))
    coded = Y.assign(event=Y.event.map({"death": 7, "transplant": 2, "censored": 9}))
    other = fit(X.iloc[order], coded.iloc[order], horizon=3, causes=[7, 2], n_jobs=3)
    assert_array_equal(other.forecast(X, coded, 1).risk, model.forecast(X, Y, 1).risk)


def test_a_saved_model_comes_back_whole(model, tmp_path):
    model.save(tmp_path / "m.rhf")
    for copy in (rhf.load(tmp_path / "m.rhf"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        assert copy.history_share_ == model.history_share_
        assert_frame_equal(*(m.forecast(X, Y, 1, oob=True) for m in (copy, model)))


def test_a_stored_model_keeps_its_forecasts():
    kept = Path(__file__).parents[1] / "data" / "models"
    table = pd.read_csv(kept / "v2_forecast.csv")
    found = rhf.load(kept / "v2_forecast.rhf").forecast(
        table[["bilirubin"]], table[Y.columns], "visits"
    )
    assert_allclose(found.risk.to_numpy().reshape(-1, 2), table[CAUSES], rtol=1e-6)


def test_grid_search_over_a_pipeline_finds_the_better_setting():
    X, y = two_groups(400, 0, ((0.1,), (1.0,)))
    steps = [FunctionTransformer(lambda X, name=name: X[[name]]) for name in ("noise", "x")]
    pipeline = make_pipeline(steps[0], rhf.ForecastForest(1, n_estimators=24, n_jobs=1))
    search = GridSearchCV(pipeline, {"functiontransformer": steps}, cv=rhf.SubjectKFold(2))
    assert search.fit(X, y).best_index_ == 1
    assert rhf.evaluate(search, X, y).summary().loc[(1, "auc"), "value"] > 0.65


def test_questions_beyond_what_was_learned_are_refused_or_warned_of(model):
    with pytest.raises(rhf.DataError, match="at most 3 ahead, not 4"):
        model.predict_risk(X, Y, 1, 4)
    with pytest.raises(rhf.DataError, match="no cause 'stroke'"):
        model.predict_risk(X, Y, 1, 3, "stroke")
    with pytest.warns(rhf.DataWarning, match="reach beyond time"):
        model.predict_risk(X, Y, 6)
    with pytest.warns(rhf.DataWarning, match="between 0 and 1"):
        fit(X, Y, causes=CAUSES, landmarks=[0, 1]).predict_risk(X, Y, 2)


def test_an_unknown_event_value_is_refused_by_name():
    with pytest.raises(rhf.DataError, match="transplant"):
        fit(X, Y, causes=["death"])


def test_a_cause_too_rare_to_learn_gets_its_overall_rate_and_a_wide_interval():
    y = Y.assign(event=Y.event.mask(Y.index == Y.index[Y.event == "death"][0], "stroke"))
    with pytest.warns(rhf.DataWarning, match="'stroke' follows a landmark in 1 subject"):
        model = fit(X, y, causes=[*CAUSES, "stroke"], intervals=True)
    table = model.forecast(X, y, 0).query("cause == 'stroke'")
    assert table.risk.mean() == pytest.approx(1 / (y.stop - y.start).sum(), rel=0.3)
    assert (table.upper > 5 * table.risk).all()
