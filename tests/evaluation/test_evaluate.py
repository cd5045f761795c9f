import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rhf
from rhf import evaluation
from rhf.evaluation import evaluate
from tests.evaluation.cohorts import monitored


def data(seed, n=200):
    y, hazard = monitored(seed, n)
    return pd.DataFrame({"hazard": hazard, "noise": np.sin(np.arange(len(y)))}), y


class TrueHazard:
    def predict_hazard(self, X, times):
        return np.outer(X["hazard"], np.ones(len(times)))


@pytest.fixture(scope="module")
def forest():
    return rhf.RandomHazardForest(40).fit(*data(0))


def test_training_data_is_scored_out_of_bag_unless_told_otherwise(forest):
    result, in_sample = evaluate(forest, *data(0)), evaluate(forest, *data(0), oob=False)
    assert result.oob and result.risk.value == pytest.approx(forest.oob_risk_)
    assert in_sample.risk.value < result.risk.value
    assert "too good" in str(in_sample) and "too good" not in str(result)
    assert "by construction" in result.notes[0]


def test_only_a_forest_scaled_to_the_sample_is_said_to_be():
    tuned, plain = rhf.TunedHazardForest(), rhf.RandomHazardForest(40, calibrate=False)
    results = [evaluate(model.fit(*data(0)), *data(0), n_bootstrap=0) for model in (tuned, plain)]
    assert ["by construction" in result.notes[0] for result in results] == [True, False]
    assert results[0].risk.value == pytest.approx(tuned.oob_risk_)


def test_a_pipeline_knows_its_training_data():
    model = make_pipeline(StandardScaler(), rhf.RandomHazardForest(40)).fit(*data(0))
    assert evaluate(model, *data(0)).risk.value == pytest.approx(model[-1].oob_risk_)
    grid = {"randomhazardforest__max_splits": [2]}
    assert evaluate(GridSearchCV(model, grid, cv=rhf.SubjectKFold(2)).fit(*data(0)), *data(0)).oob


def test_one_pass_gives_the_single_scores_on_follow_up_longer_than_training(forest):
    X, y = data(1)
    y[["start", "stop"]] *= 2
    times, paths = [0, 0.77, 5, 6.5], rhf.hazard_paths(forest, X, y)
    result = evaluate(forest, X, y, times=times)
    assert not result.oob and result.risk.value == pytest.approx(-forest.score(X, y))
    for name in ("incident_auc", "cumulative_auc", "calibration"):
        single = getattr(evaluation, name)(paths, times)
        pd.testing.assert_frame_equal(getattr(result, name).by_time, single.by_time)
    pd.testing.assert_frame_equal(
        result.landmark.by_time, evaluation.landmark_scores(paths).by_time
    )
    assert np.isfinite(result.summary()).all(axis=None)


def test_any_model_is_scored_and_the_unit_of_time_does_not_matter():
    X, y = data(2)
    days = evaluate(TrueHazard(), X, y, breaks=[1]).summary()
    y[["start", "stop"]] *= 1000
    scaled = evaluate(TrueHazard(), X / 1000, y, breaks=[1]).summary()
    pd.testing.assert_frame_equal(days.drop("risk"), scaled.drop("risk"))
    lower, upper = days.loc["observed_over_expected", ["lower", "upper"]]
    assert lower < 1 < upper


def test_late_entry_leaves_out_only_the_cumulative_auc(forest):
    X, y = data(3)
    entered = (y["id"] % 2 == 0) | (y["start"] > 0)
    result = evaluate(forest, X[entered], y[entered])
    assert result.cumulative_auc is None and "enters late" in str(result)
    assert np.isfinite(result.summary().drop("iauc_cumulative")).all(axis=None)


def test_a_lone_subject_is_scored_as_far_as_it_can_be(forest):
    y = pd.DataFrame({"id": [1], "start": [0], "stop": [2], "event": [1]})
    result = evaluate(forest, data(0)[0][:1], y)
    assert np.isfinite(result.risk.value) and np.isnan(result.incident_auc.integrated.value)


def test_no_events_and_too_few_trees_are_refused(forest):
    X, y = data(0)
    with pytest.raises(rhf.DataError, match="no events"):
        evaluate(forest, X, y.assign(event=0))
    with pytest.raises(rhf.DataError, match="grow more trees"):
        evaluate(rhf.RandomHazardForest(2).fit(X, y), X, y)
