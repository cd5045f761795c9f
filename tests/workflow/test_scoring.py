"""The harness between a method and the scores, run in this process."""

import numpy as np
import pandas as pd
import pytest

from competitors.contract import Method
from metrics import auc_incident, auc_landmark, brier_landmark, relative_mse_at_risk
from metrics import test_risk as risk
from rhf.evaluation import landmark_scores
from rhf.paths import HazardPaths
from simulations.sampling import simulate
from tests.workflow.running import TINY, planner, rows, write_method
from workflow.batch import Scenario
from workflow.errors import ConfigError
from workflow.steps import real_data, simulated_data
from workflow.steps.prediction import Watched, predict, true_prediction

GRID = np.array([0.1, 0.3, 0.7, 1.5])


def trial_of(protocol, name="sim2", n=120):
    return next(simulated_data.trials(Scenario(protocol, name, f"simulations.{name}", n, 10), 1, 0))


def step_hazard(z, time):
    """Changes at a time off the grid, and is zero after its last break."""
    return np.exp(z) * np.where(time <= 0.2, 1, 2) * (time <= 2)


class Steps(Method):
    def fit(self, train, grid):
        self.seen = []

    def breaks(self):
        return np.array([0.2, 2.0])

    def hazard(self, test, subject, time):
        self.seen.append(test)
        return step_hazard(test.X["z"].to_numpy()[test.active(subject, time)], time)


def test_the_default_markers_carry_the_last_record_forward():
    trial = trial_of("paper")
    prediction = predict(Watched(Steps()), trial, GRID)
    fine = (np.arange(15_000) + 0.5) * 1e-4
    test, z = trial.test.records, trial.test.X["z"].to_numpy()
    everyone = np.arange(120)[:, None]
    integral = np.cumsum(step_hazard(z[test.active(everyone, fine, True)], fine), axis=1) * 1e-4
    np.testing.assert_allclose(
        prediction.cumulative_marker, integral[:, [999, 2999, 6999, -1]], rtol=1e-3
    )
    hazard = step_hazard(z[test.active(everyone, GRID, True)], GRID)
    np.testing.assert_allclose(prediction.instantaneous_marker, hazard)


def test_prospective_scores_equal_their_definitions():
    trial = trial_of("prospective")
    prediction = predict(Watched(Steps()), trial, GRID)
    train, test, z = trial.train.records, trial.test.records, trial.test.X["z"].to_numpy()
    events = np.flatnonzero(test.event)

    def area(time):
        return np.minimum(time, 0.2) + 2 * np.clip(time - 0.2, 0, 1.8)

    at_events = step_hazard(z[events], test.stop[events])
    assert (at_events == 0).any()
    floor = 1e-3 * train.event.sum() / (train.stop - train.start).sum()
    expected = np.sum(np.exp(z) * (area(test.stop) - area(test.start)))
    assert prediction.expected_events == pytest.approx(expected)
    assert risk.score(prediction) == pytest.approx(
        (expected - np.log(np.maximum(at_events, floor)).sum()) / 120
    )

    shares = []
    for event, hazard in zip(events, at_events, strict=True):
        now = test.stop[event]
        others = (test.start < now) & (now <= test.stop) & (test.subject != test.subject[event])
        if others.any():
            shares.append(np.mean(np.sign(hazard - step_hazard(z[others], now))) / 2 + 0.5)
    assert auc_incident.score(prediction) == pytest.approx(np.mean(shares))

    record, cell = np.nonzero((test.start[:, None] < GRID) & (test.stop[:, None] >= GRID))
    true = trial.truth.hazard(test.subject[record], GRID[cell])
    error = np.sum((step_hazard(z[record], GRID[cell]) - true) ** 2) / np.sum(true**2)
    assert relative_mse_at_risk.score(prediction) == pytest.approx(error)

    frozen = HazardPaths(test, [0.2, 2, 3], lambda record, time: step_hazard(z[record], time))
    times = np.quantile(train.stop[train.event], [0.2, 0.4, 0.6, 0.8])
    landmarks = landmark_scores(frozen, times[:3], np.diff(times).mean(), n_bootstrap=0)
    assert auc_landmark.score(prediction) == pytest.approx(landmarks.auc.value)
    assert brier_landmark.score(prediction) == pytest.approx(landmarks.brier.value)


def test_a_method_sees_no_outcome_and_no_record_after_a_landmark():
    method = Steps()
    prediction = predict(Watched(method), trial_of("prospective"), GRID)
    landmarks = prediction.landmarks.by_time
    now = dict(zip(landmarks["at_risk"], landmarks["time"], strict=True))
    assert {test.n_subjects for test in method.seen} == set(now) and len(now) == 3
    assert all(test.start.max() <= now[test.n_subjects] for test in method.seen)
    risk.score(prediction)
    for test in method.seen:
        assert test.event is None and np.isinf(test.stop[test.last]).all()


def test_a_hazard_that_drifts_between_breaks_learns_nothing_from_the_event_time():
    class Drifting(Steps):
        def hazard(self, test, subject, time):
            return 1 / (1 + time)

    prediction = predict(Watched(Drifting()), trial_of("prospective", n=600), GRID)
    assert auc_incident.score(prediction) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("name", ["sim1", "sim2", "sim3", "crossing", "noisy"])
def test_the_true_hazard_is_calibrated_and_exact(name):
    trial = trial_of("prospective", name, 1500)
    prediction = true_prediction(trial, GRID)
    observed = trial.test.records.event.sum()
    assert abs(prediction.expected_events - observed) < 3 * np.sqrt(observed)
    assert relative_mse_at_risk.score(prediction) == 0


@pytest.mark.parametrize(
    ("code", "status", "error"),
    [
        ({"fit": "raise RuntimeError('no\\nluck')"}, "failed", "RuntimeError: no luck"),
        ({"fit": "raise SystemExit(0)"}, "failed", "SystemExit: 0"),
        ({"fit": "raise NotApplicable('=late entry')"}, "not_applicable", "'=late entry"),
        ({"hazard": "-time"}, "failed", "hazard() returned a negative value."),
        ({"hazard": "time * np.nan"}, "failed", "hazard() returned a missing or infinite value."),
        ({"hazard": "1.0"}, "failed", "hazard() returned the shape ()"),
        ({"hazard": "None"}, "failed", "hazard() returned None"),
    ],
)
def test_a_failure_leaves_a_row_without_scores(tmp_path, code, status, error):
    path = write_method(tmp_path / "mine.py", **code)
    table = rows("sim1", **TINY, methods="mine", method_paths=path)
    assert list(table.status) == [status] * 2
    assert table.error.str.startswith(error).all()
    assert "relative_mse" not in table


def test_scores_depend_on_neither_batching_nor_a_method_changing_its_input(tmp_path):
    plain = write_method(tmp_path / "a" / "mine.py")
    careless = write_method(tmp_path / "b" / "mine.py", fit="train.stop[:] = 1; train.event[:] = 0")
    alone = rows("crossing", **TINY, methods="mine", method_paths=plain, batch_size=1)
    among = rows("prospective", **TINY, methods="mine", method_paths=careless)
    among = among[among.simulation == "crossing"].reset_index(drop=True)
    assert alone.test_risk.nunique() == 2
    pd.testing.assert_frame_equal(
        alone.drop(columns="seconds"), among[alone.columns].drop(columns="seconds")
    )


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("helper.py", "", r"helper\.py must define score"),
        ("top.py", "def score(prediction): ...", "must set PROTOCOLS"),
        ("top.py", "def score(", r"top\.py, line 1"),
        ("seconds.py", "", "seconds is taken"),
        ("test_risk.py", "", "test_risk is taken"),
    ],
)
def test_a_faulty_score_file_is_refused_before_any_fit(tmp_path, name, code, message):
    (tmp_path / name).write_text(code)
    with pytest.raises(ConfigError, match=message):
        planner(score_paths=str(tmp_path))


def test_late_entry_is_refused_under_the_papers_protocol():
    with pytest.raises(ConfigError, match="late entry"):
        trial_of("paper", "noisy")


def test_cross_validation_holds_out_each_subject_once_with_its_own_covariates(tmp_path):
    sample = simulate("noisy", 103, 5, "prospective")
    table = sample.y.assign(x1=sample.X.x1, who=sample.y.id, when=sample.y.start)
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "own.parquet", index=False)
    scenario = Scenario("real", "own", str(tmp_path / "own.parquet"), folds=4)
    trials = list(real_data.trials(scenario, 1, 0))
    assert sorted(who for one in trials for who in one.test.X.who.unique()) == list(range(103))
    assert np.ptp([one.test.records.event.sum() for one in trials]) <= 1
    for one in trials:
        assert not set(one.train.X.who) & set(one.test.X.who)
        np.testing.assert_array_equal(one.test.X.when, one.test.records.start)
        assert one.train.static == ("x1", "who")
    assert set(next(real_data.trials(scenario, 2, 0)).test.X.who) != set(trials[0].test.X.who)


def test_real_data_leave_out_the_truth_and_say_what_is_not_applicable():
    methods = ["true_hazard", "no_covariates", "rsf"]
    table = rows("real", datasets="FRTCS", replicates=1, methods=methods).set_index("method")
    assert set(table.index) == {"no_covariates", "rsf"}
    assert set(table.status["rsf"]) == {"not_applicable"} and "late" in table.error["rsf"].iloc[0]
    assert table.observed_events["no_covariates"].sum() == 72
    assert table.expected_events["no_covariates"].sum() == pytest.approx(72, rel=0.1)
    assert not table.filter(like="mse").columns.size
