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


def test_whole_periods_get_a_whole_horizon_and_a_note_otherwise():
    X, y = data(4)
    y = y.assign(stop=y["start"] + 0.5)
    result = evaluate(TrueHazard(), X, y, breaks=[1], n_bootstrap=0)
    assert result.landmark.horizon == 0.5 and not (result.landmark.by_time["time"] % 0.5).any()
    assert not any("whole periods" in note for note in result.notes)
    part = evaluate(TrueHazard(), X, y, breaks=[1], n_bootstrap=0, horizon=0.4)
    assert "whole periods of 0.5" in " ".join(part.notes)


@pytest.mark.parametrize(
    "disturb",
    [lambda t: t.astype("float32"), lambda t: t * 3 / 7 * 7 / 3],
    ids=["single", "double"],
)
def test_times_that_differ_by_rounding_are_one_time(disturb):
    X, y = data(5)
    y[["start", "stop"]] = (np.ceil(y[["start", "stop"]] * 10) / 50).round(2)
    design = {"landmarks": [0.1, 0.3], "horizon": 0.4, "times": [0.3, 0.7], "n_bootstrap": 0}
    exact = evaluate(TrueHazard(), X, y, breaks=[1], **design)
    y[["start", "stop"]] = disturb(y[["start", "stop"]])
    rounded = evaluate(TrueHazard(), X, y, breaks=[1], **design)
    pd.testing.assert_frame_equal(rounded.summary(), exact.summary(), rtol=1e-5)
    pd.testing.assert_frame_equal(rounded.landmark.by_time, exact.landmark.by_time, rtol=1e-5)


def test_a_single_event_is_not_blamed_on_the_trees():
    X, y = data(0, n=30)
    y["event"] = y.index == y.index[y["event"]][0]
    with pytest.raises(rhf.DataError, match="only this subject has one"):
        evaluate(rhf.RandomHazardForest(40).fit(X, y), X, y)


def test_no_events_and_too_few_trees_are_refused(forest):
    X, y = data(0)
    with pytest.raises(rhf.DataError, match="no events"):
        evaluate(forest, X, y.assign(event=0))
    with pytest.raises(rhf.DataError, match="grow more trees"):
        evaluate(rhf.RandomHazardForest(2).fit(X, y), X, y)


@pytest.mark.parametrize(
    ("visits", "horizon", "landmarks"), [([1], 1, [0]), ([3, 6, 12, 24, 36, 60], 6, [0, 6])]
)
def test_default_windows_run_from_one_scheduled_visit_to_another(visits, horizon, landmarks):
    rng = np.random.default_rng(0)
    visit = rng.geometric(0.25, 400)
    time = np.take(visits, visit - 1, mode="clip")
    X, y = rng.normal(size=(400, 1)), pd.DataFrame({"time": time, "event": visit <= len(visits)})
    scores = rhf.evaluate(rhf.RandomHazardForest(30).fit(X, y), X, y, n_bootstrap=0).landmark
    assert (scores.horizon, list(scores.by_time["time"])) == (horizon, landmarks)
    np.testing.assert_allclose(scores.by_time["predicted"], scores.by_time["observed"], atol=0.04)
