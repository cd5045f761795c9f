import numpy as np
import pandas as pd
import pytest

from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from workflow.reporting import tables
from workflow.reporting.run import make_run


def test_summary_counts_every_fit():
    table = scores(one_score("relative_mse", rhf=1, rsf=1, boxhed=1, mine=1), replicates=4)
    table.loc[table["method"] == "rhf", "relative_mse"] = [1, 2, 6, 100]
    table.loc[table["method"] == "mine", "relative_mse"] = [1, 2, np.inf, np.nan]
    stop(table, "rhf", [3])
    stop(table, "rsf")
    stop(table, "boxhed", status="not_applicable")
    summary = tables.summary(make_run(table)).query("score == 'relative_mse'").set_index("method")
    assert summary.loc["rhf", ["mean", "median", "scored", "failed"]].tolist() == [3, 2, 3, 1]
    assert summary.at["rhf", "standard_error"] == pytest.approx(np.sqrt(7 / 3))
    assert summary.loc["rsf", ["scored", "failed"]].tolist() == [0, 4]
    assert summary.loc["boxhed", ["failed", "not_applicable"]].tolist() == [0, 4]
    assert summary.loc["mine", ["mean", "infinite", "undefined"]].tolist() == [np.inf, 1, 1]


def test_differences_pair_by_replicate_whatever_the_row_order():
    table = scores(one_score("iauc_incident", rhf=0.6, rsf=0.59), noise=0)
    table["iauc_incident"] += table["replicate"] / 50
    shuffled = table.sample(frac=1, random_state=0)
    (row,) = tables.differences(make_run(stop(shuffled, "rsf", [2]))).itertuples()
    assert (row.method, row.other, row.pairs, row.outcome) == ("rhf", "rsf", 9, "better")
    assert (row.difference, row.standard_error) == pytest.approx((0.01, 0))


def test_real_data_gets_the_corrected_error_even_if_folds_differ_in_size():
    table = scores(one_score("test_risk", rhf=1, rsf=1), replicates=2, folds=3, noise=0.1)
    table["n"] -= table["fold"]
    gaps = np.diff(table["test_risk"].to_numpy().reshape(-1, 2))
    (row,) = tables.differences(make_run(table)).itertuples()
    assert row.standard_error == pytest.approx(gaps.std(ddof=1) * np.sqrt(1 / 6 + 1 / 2))


def test_losses_follow_each_scores_direction_and_spare_the_truth():
    means = {
        "rhf_tuned": {"test_risk": 1.0, "auc_incident": 0.7},
        "cox_tdc": {"test_risk": 0.9, "auc_incident": 0.6},
        "rhf": {"test_risk": 1.1, "auc_incident": 0.8},
        "true_hazard": {"test_risk": 0.5, "auc_incident": 0.9},
    }
    losses = tables.losses(make_run(scores(means, protocol="prospective")))
    assert set(losses["method"]) == {"rhf_tuned"}
    assert losses[["score", "other"]].to_numpy().tolist() == [
        ["test_risk", "cox_tdc"],
        ["auc_incident", "rhf"],
    ]


def test_calibration_counts_each_event_once():
    means = {"rhf": {"observed_events": 10, "expected_events": 8}}
    table = stop(scores(means, replicates=4, folds=5, noise=0), "rhf", [0])
    (row,) = tables.calibration(make_run(table)).itertuples()
    assert (row.observed, row.expected, row.ratio, row.failed) == (50, 40, 1.25, 5)


def test_failures_keep_their_reason_and_a_spreadsheet_reads_it_as_text(tmp_path):
    means = one_score("test_risk", rhf=-1, rsf=1)
    late = stop(
        scores(means, folds=2, dataset="late"), "rsf", None, "not_applicable", "=late entry"
    )
    run = make_run(stack(late, scores(means, folds=2)))
    tables.write_csv(tables.failures(run), tmp_path / "failures.csv")
    (row,) = pd.read_csv(tmp_path / "failures.csv").itertuples()
    assert (row.dataset, row.fits, row.attempted, row.error) == ("late", 20, 20, "'=late entry")
