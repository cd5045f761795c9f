"""The run `forecast`, from its config to its rows."""

import numpy as np
import pandas as pd
import pytest

import rhf
from competitors.contract import Question
from rhf.errors import DataError
from tests.competitors.cohorts import cohort
from tests.workflow.running import planner, rows, write_guide
from workflow import registry
from workflow.errors import ConfigError
from workflow.steps.holding import forecaster

SMALL = {"simulations": "competing", "sample_sizes": [400], "replicates": 1}
SPY = """
import numpy as np
from competitors.contract import Forecaster

class Spy(Forecaster):
    def fit_forecast(self, train, question):
        self.asked = -1

    def predict_forecast(self, test, now):
        assert now > self.asked and test.start.max() == now and test.cause is None
        assert np.isinf(test.stop[test.last]).all() and test.stop[test.stop > now].min() == np.inf
        self.asked = now
        return np.tile([0.15, {other}], (test.n_subjects, 1))
"""


def test_a_forecaster_is_shown_nothing_after_the_landmark_and_is_scored_by_cause(tmp_path):
    (tmp_path / "spy.py").write_text(SPY.format(other=0.3))
    (tmp_path / "greedy.py").write_text(SPY.format(other=0.9))
    methods = ["spy", "greedy", "true_forecast"]
    found = rows("forecast", **SMALL, methods=methods, method_paths=str(tmp_path))
    spy, greedy, truth = found.set_index("method").loc[methods].to_dict("records")
    assert spy["status"] == "ok" and spy["predicted_risk"] == pytest.approx(0.15)
    assert spy["forecast_auc"] == pytest.approx(0.5) and spy["brier_skill"] <= 0
    assert truth["forecast_mse"] == 0 and 0.005 < spy["forecast_mse"] < 0.03
    assert truth["brier_skill"] > 0.05 and truth["brier_skill_competing"] > 0.05
    assert greedy["status"] == "failed" and "sum above 1" in greedy["error"]


def test_a_held_hazard_allows_for_the_competing_cause():
    records = pd.DataFrame({"id": range(4), "start": 0.0, "stop": 2.5, "event": [1, 2, 2, 0]})
    method = forecaster(registry.load("no_covariates"), {"min_events": 10, "max_cells": 5})
    method.fit_forecast(cohort(records), Question(2, np.array([1.0]), 3))
    either = 1 - np.exp(-0.3 * 2)
    expected = [[either / 3, 2 * either / 3, 0]] * 4
    np.testing.assert_allclose(method.predict_forecast(cohort(records), 1.0), expected)


def test_a_file_with_causes_takes_one_entry(tmp_path):
    X, y = rhf.example_cohort(300, competing=True)
    pd.concat([y, X], axis=1).to_csv(tmp_path / "trial.csv", index=False)

    def scored(**entry):
        files = {"trial": {"path": str(tmp_path / "trial.csv"), "horizon": 3} | entry}
        run = {"files": files, "folds": 2, "repeats": 1}
        return rows("forecast", forecast=run, datasets="trial", methods="no_covariates")

    death, transplant = (
        scored(causes=causes) for causes in (["death", "transplant"], ["transplant", "death"])
    )
    assert list(death["status"]) == ["ok"] * 2 and set(death["protocol"]) == {"forecast_real"}
    assert death["observed_risk"].mean() > 1.5 * transplant["observed_risk"].mean() > 0
    assert death["predicted_risk"].mean() == pytest.approx(death["observed_risk"].mean(), rel=0.2)
    with pytest.raises(DataError, match="nobody is followed from the landmark 0 for the horizon"):
        scored(causes=["death", "transplant"], horizon=1000)


def test_forecasters_and_their_cohorts_join_no_other_run(tmp_path):
    write_guide(tmp_path)
    plans = planner(
        method_paths=[str(tmp_path / f"{name}.py") for name in ("exponential", "logistic")]
    )
    real, forecast = plans.run("real").config, plans.run("forecast").config
    assert {"exponential", "logistic", "rhf_forecast"} <= set(forecast["methods"])
    assert {"logistic", "rhf_forecast", "true_forecast"}.isdisjoint(real["methods"])
    assert set(forecast["datasets"]) - set(real["datasets"]) == {
        "mgus2",
        "nafld",
        "pbcseq",
        "pbcseq_2y",
    }
    given = planner(physionet2019_path=str(tmp_path)).run("forecast").config
    assert "physionet2019" in given["datasets"]


@pytest.mark.parametrize(
    ("run", "config", "message"),
    [
        ("forecast", {"simulations": "sim1"}, "run forecast called 'sim1'"),
        ("quick", {"simulations": "reverting"}, "run quick called 'reverting'"),
        ("forecast", {"datasets": "physionet2019"}, "physionet2019_path=PATH"),
        ("forecast", {"forecast": {"files": {"a": {"path": "a.csv"}}}}, "'horizon' is a required"),
    ],
)
def test_a_run_that_cannot_be_made_says_why(run, config, message):
    with pytest.raises(ConfigError, match=message):
        planner(**config).run(run)


def test_the_liver_cohort_has_its_known_counts_and_no_telling_blanks():
    from studies.datasets import pbcseq, pbcseq_2y

    X, y = pbcseq.load()
    assert y["id"].nunique() == 312 and X["hepato"].notna().all()
    assert [(y["event"] == cause).sum() for cause in pbcseq.CAUSES] == [140, 29]
    assert pbcseq_2y.load()[1]["event"].sum() == 140
