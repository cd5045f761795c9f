"""No honest protocol lets a fitted method beat the true hazard by more than Monte Carlo error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simulations.sampling import simulate
from tests.workflow.running import planner, rows
from workflow.steps import simulated_data

SMALL = {"sample_sizes": 250, "records": 10, "replicates": 4, "grid": {"min_events": 25}}
FAST = {
    "rhf": {"n_estimators": 30},
    "rhf_default": {"n_estimators": 30},
    "rsf": {"n_estimators": 30},
    "rsf_landmark": {"n_estimators": 30},
}


def beat_the_truth(table, score, higher_is_better=True):
    """The methods whose paired advantage is significant at 1%."""
    wide = table.pivot(index=["simulation", "replicate"], columns="method", values=score)
    gain = wide.sub(wide.pop("true_hazard"), axis=0) * (1 if higher_is_better else -1)
    return {
        (simulation, method)
        for simulation, own in gain.groupby("simulation")
        for method in own.dropna(axis=1)
        if stats.ttest_1samp(own[method], 0, alternative="greater").pvalue < 0.01
    }


def assert_none_beats_the_truth(table):
    assert "failed" not in set(table.status)
    assert not beat_the_truth(table, "test_risk", higher_is_better=False)
    assert not beat_the_truth(table, "auc_incident")


def test_no_method_beats_the_truth_in_prospective_sim1():
    """Every method, where the paper's protocol leaks most."""
    only = {"simulations": ["sim1"], "paper_protocol": []}
    table = rows("prospective", **SMALL, prospective=only, method_settings=FAST)
    assert set(table.method) == set(planner().run("prospective").config["methods"])
    assert_none_beats_the_truth(table)


@pytest.mark.parametrize("name", ["sim2", "sim3", "crossing", "noisy"])
def test_no_method_that_follows_the_records_beats_the_truth(name):
    only = {"simulations": [name], "paper_protocol": []}
    methods = ["true_hazard", "cox_tdc", "rhf_default"]
    assert_none_beats_the_truth(
        rows("prospective", **SMALL, prospective=only, methods=methods, method_settings=FAST)
    )


def test_the_check_fires_on_records_that_know_of_the_outcome(monkeypatch):
    def leaky(*arguments):
        sample = simulate(*arguments)
        noise = np.random.default_rng(0).normal(size=len(sample.y))
        return replace(sample, X=sample.X.assign(hint=2 * sample.y["event"] + noise))

    monkeypatch.setattr(simulated_data, "simulate", leaky)
    only = {"simulations": ["sim1"], "paper_protocol": []}
    methods = ["true_hazard", "cox_tdc", "no_covariates"]
    table = rows("prospective", **SMALL, prospective=only, methods=methods)
    assert beat_the_truth(table, "test_risk", higher_is_better=False) == {("sim1", "cox_tdc")}
    assert beat_the_truth(table, "auc_incident") == {("sim1", "cox_tdc")}


def test_cox_beats_the_truth_on_the_papers_cumulative_iauc_in_sim1():
    table = rows(
        "sim1",
        **SMALL | {"sample_sizes": 500, "replicates": 8},
        methods=["true_hazard", "cox_tdc", "no_covariates"],
    )
    assert beat_the_truth(table, "iauc_cumulative") == {("sim1", "cox_tdc")}
    assert set(table.iauc_cumulative[table.method == "no_covariates"].round(9)) == {0.5}
