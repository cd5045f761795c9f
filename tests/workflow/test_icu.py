"""The ICU targets from end to end, on generated tables."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from snakemake.utils import available_cpu_count

import rhf
from competitors import lightgbm
from studies.icu import physionet2019
from studies.icu.analysis import Settings, analyse
from studies.icu.records import Study
from tests.studies.icu_data import sepsis_hours
from tests.studies.mimic.generated import database
from tests.workflow.running import write_guide
from workflow.plugins import ROOT
from workflow.steps import icu_comparison


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_snakemake_mimic_produces_the_whole_study(tmp_path):
    database(crowd=90).write(tmp_path / "it's {my} $data")
    config = ["--config", "mimic_dir=it's {my} $data", "icu={trees: 30}", "-c1"]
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
    monkeypatch.setattr(lightgbm, "SPACE", {"min_sum_hessian_in_leaf": [100, 10]})
    sepsis_hours(150).to_parquet(tmp_path / "hours.parquet")
    physionet2019.prepare(tmp_path / "hours.parquet", tmp_path, {"split_seed": 0})
    analyse(Study(tmp_path), tmp_path, Settings(trees=30), indicators=False)
    methods = ["rhf", "rhf_tuned", "no_covariates", "cox_tdc", "boxhed", "lightgbm"]
    for method in methods:
        settings = {"boxhed": {"rounds": 50}, "lightgbm": {"candidates": 2}}.get(method, {})
        icu_comparison.score(tmp_path, method, {}, settings, [], threads=1)
    icu_comparison.compare(tmp_path, tmp_path / "comparison.png", methods)
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    forest = rhf.load(tmp_path / "primary/forest.rhf")
    assert table["test_risk"]["rhf"] == pytest.approx(
        -forest.score(*Study(tmp_path).frames("test"))
    )
    assert table["observed_over_expected"].between(0.5, 2).all()
    assert (table["auc_incident"].drop("no_covariates") > 0.55).all()


def test_history_is_made_of_measured_values_and_is_asked_for_by_name(tmp_path):
    hours = sepsis_hours(40)
    hours.loc[hours["ICULOS"] % 3 == 1, "HR"] = np.nan
    hours.to_parquet(tmp_path / "hours.parquet")
    physionet2019.prepare(tmp_path / "hours.parquet", tmp_path, {"split_seed": 0})
    study = Study(tmp_path)
    _, (X, y) = icu_comparison.with_history(study)
    plain, _ = study.frames("test", indicators=True)
    pd.testing.assert_series_equal(X["HR"], plain["HR"])
    measured = plain["HR"].where(plain["HR_missing"] == 0)
    assert measured.isna().any() and "Age_max" not in X and "HR_missing" not in X
    highest = measured.groupby(y["id"]).cummax().groupby(y["id"]).ffill()
    np.testing.assert_allclose(X["HR_max"], highest, rtol=1e-6)

    icu_comparison.score(tmp_path, "no_covariates+history", {}, {}, [], threads=1)
    facts = json.loads((tmp_path / "methods/no_covariates+history.json").read_text())
    assert facts["label"] == "No covariates with history"


def test_differences_are_paired_by_patient():
    loss = pd.DataFrame({"rhf": [1.0, 1.0], "other": [np.e - 1, 2.0]})
    row = icu_comparison.paired_losses(loss).loc["other"]
    differences = np.array([np.e - 2, 1])
    assert row["risk_minus_rhf"] == pytest.approx(differences.mean())
    assert row["risk_minus_rhf_se"] == pytest.approx(np.ptp(differences) / 2)


def test_the_guides_study_is_one_file_and_its_config(tmp_path):
    write_guide(tmp_path)
    X, y = rhf.example_cohort(150)
    y.join(X).to_parquet(tmp_path / "ward.parquet")
    config = ["--config", "study_paths=ward.py", "ward_path=ward.parquet"]
    config += ["icu={methods: [no_covariates]}", "-c1"]
    code, output = snakemake(tmp_path, "ward", "--dry-run", *config)
    assert code == 0 and "results/ward/comparison.csv" in output, output
    code, output = snakemake(tmp_path, "results/ward/methods/no_covariates.json", *config)
    assert code == 0, output
    scores = json.loads((tmp_path / "results/ward/methods/no_covariates.json").read_text())[
        "scores"
    ]
    assert scores["auc_incident"] == pytest.approx(0.5, abs=0.02)


def test_threads_are_capped_by_this_host_only_in_a_local_run(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    arguments = ["mimic", "-n", "--config", "mimic_dir=.", "--set-threads", "icu_analysis=500"]
    assert (
        "threads: 500" in snakemake(tmp_path, *arguments, "--profile", ROOT / "profiles/slurm")[1]
    )
    output = snakemake(tmp_path, "redraw", "--printshellcmds")[1]
    assert f"Provided cores: {available_cpu_count()}" in output
