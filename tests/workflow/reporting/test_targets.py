import pytest

from tests.workflow.reporting.made_up import one_score, scores, stop
from workflow.reporting.catalogue import PAPER_METHODS
from workflow.reporting.run import make_run
from workflow.reporting.targets import judge_targets


def prospective(tuned, simulation="sim1", replicates=30, **options):
    means = dict.fromkeys(PAPER_METHODS, 0.3) | {"boxhed": 0.1, "mine": 0.01, "rhf_default": 0.09}
    means = one_score("relative_mse_at_risk", rhf_tuned=tuned, **means)
    return scores(
        means, protocol="prospective", simulation=simulation, replicates=replicates, **options
    )


def first(table, target):
    judged = judge_targets(make_run(table))
    return judged[judged["target"] == target].iloc[0]


@pytest.mark.parametrize(
    ("simulation", "target", "tuned", "verdict"),
    [
        ("sim1", "rmse_below_best", 0.079, "met"),
        ("sim3", "rmse_below_best", 0.081, "missed"),
        ("noisy", "rmse_matches_best", 0.099, "met"),
        ("crossing", "rmse_matches_best", 0.101, "missed"),
    ],
)
def test_rmse_against_the_best_of_the_papers_methods(simulation, target, tuned, verdict):
    row = first(prospective(tuned, simulation), target)
    assert (row["other"], row["verdict"], row["note"]) == ("boxhed", verdict, "")


@pytest.mark.parametrize(("noise", "verdict"), [(0.001, "missed"), (0.03, "met")])
def test_the_default_forest_may_lead_within_monte_carlo_error(noise, verdict):
    table = prospective(0.095, n=500, noise=0)
    table.loc[table["method"] == "rhf_tuned", "relative_mse_at_risk"] += [-noise, noise] * 15
    row = first(table, "matches_default")
    assert row["difference"] == pytest.approx(0.005)
    assert row["verdict"] == verdict


def test_a_partial_run_says_so_and_a_failure_misses():
    table = prospective(0.01, replicates=3).query("method != 'rsf'").copy()
    note = first(table, "rmse_below_best")["note"]
    assert "without rsf" in note
    assert "3 of 30" in note
    assert first(stop(table, "rhf_tuned", [0]), "rmse_below_best")["verdict"] == "missed"


@pytest.mark.parametrize(("risk", "expected", "verdict"), [(0.9, 18, "met"), (1.1, 15, "missed")])
def test_small_cohorts(risk, expected, verdict):
    tuned = {"test_risk": risk, "observed_events": 20, "expected_events": expected}
    means = {"rhf_tuned": tuned, "cox_tdc": {"test_risk": 1}}
    assert judge_targets(make_run(scores(means, folds=5)))["verdict"].tolist() == [verdict] * 2
    assert judge_targets(make_run(scores(means, folds=5, n=5000))).empty
