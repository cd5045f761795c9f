"""The ICU targets from end to end, on generated tables."""

import subprocess
import sys

import click
import numpy as np
import pandas as pd
import pytest

import rhf
from rhf.data.records import as_records
from studies import physionet2019
from studies.icu_analysis import Settings, analyse
from studies.icu_records import Study
from tests.studies.icu_data import sepsis_hours
from tests.studies.mimic.generated import database
from workflow import icu_comparison, icu_lightgbm
from workflow.icu_scale import run_limited
from workflow.plugins import ROOT


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-c1", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_snakemake_mimic_produces_the_whole_study(tmp_path):
    database(crowd=90).write(tmp_path / "it's {my} $data")
    config = ["--config", "mimic_dir=it's {my} $data", "icu={trees: 30}"]
    code, output = snakemake(tmp_path, "mimic", *config)
    assert code == 0, output
    results = tmp_path / "results/mimic"
    risk = pd.read_csv(results / "primary/risk.csv", index_col="size")
    assert risk.index.tolist() == list(range(5, 101, 5))
    assert risk.index[risk["selected"]].tolist() == [risk["oob_risk"].idxmin()]
    scores = pd.read_csv(results / "primary/scores.csv", index_col=[0, 1])["value"]
    assert scores["test", "risk"] == pytest.approx(risk["test_risk"][risk["selected"]].item())
    assert scores["oob", "risk"] == pytest.approx(risk["oob_risk"].min())
    assert scores["test", "auc_incident"] > 0.8
    auc = pd.read_csv(results / "primary/auc.csv")
    assert set(auc["kind"]) == {"cumulative", "grid_incident", "incident"}
    for analysis, n_predictors in (("primary", 68), ("sensitivity", 130)):
        assert pd.read_csv(results / analysis / "ranking.csv")["predictor"][0] == "heart_rate"
        assert rhf.load(results / analysis / "forest.rhf").n_features_in_ == n_predictors
    drawn = {file.stem for file in (tmp_path / "figures/mimic/primary").glob("*.png")}
    assert drawn == {"risk", "auc", "calibration", "priority"}


def test_without_the_data_the_target_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.delenv("RHF_DATA_DIR", raising=False)
    code, output = snakemake(tmp_path, "mimic")
    assert code != 0 and "--config mimic_dir=PATH" in output and "Traceback" not in output


def test_every_method_is_scored_on_the_same_test_records(tmp_path, monkeypatch):
    # With 35 events the first candidate cannot split, so the search must find the second.
    monkeypatch.setattr(icu_lightgbm, "SPACE", {"min_sum_hessian_in_leaf": [100, 10]})
    monkeypatch.setattr(icu_lightgbm, "CANDIDATES", 2)
    sepsis_hours(150).to_parquet(tmp_path / "hours.parquet")
    physionet2019.prepare(tmp_path / "hours.parquet", tmp_path)
    analyse(Study(tmp_path), tmp_path, Settings(trees=30), indicators=False)
    methods = ["rhf", "rhf_tuned", "no_covariates", "cox_tdc", "boxhed", "lightgbm"]
    for method in methods:
        settings = {"rounds": 50} if method == "boxhed" else {}
        icu_comparison.predict(tmp_path, method, {}, settings, [], threads=1)
    icu_comparison.compare(tmp_path, tmp_path / "comparison.png", methods)
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    forest = rhf.load(tmp_path / "primary/forest.rhf")
    assert table["test_risk"]["rhf"] == pytest.approx(
        -forest.score(*Study(tmp_path).frames("test"))
    )
    assert table["observed_over_expected"].between(0.5, 2).all()
    assert (table["auc_incident"].drop("no_covariates") > 0.55).all()


def test_differences_are_paired_by_patient():
    records = as_records(pd.DataFrame({"id": [1, 2], "start": 0, "stop": 1, "event": [1, 0]}))
    hazards = {"rhf": np.array([1.0, 1.0]), "other": np.array([np.e, 2.0])}
    row = icu_comparison.comparison_table(hazards, records).loc["other"]
    differences = np.array([np.e - 2, 1])
    assert row["risk_minus_rhf"] == pytest.approx(differences.mean())
    assert row["risk_minus_rhf_se"] == pytest.approx(np.ptp(differences) / 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_scale_check_enforces_its_limit():
    command = [sys.executable, "-c", "bytearray(200_000_000)"]
    run_limited(command, 300_000_000)
    with pytest.raises(click.ClickException, match="failed under the limit"):
        run_limited(command, 100_000_000)
