"""A program written against the last release keeps working. Additions pass, and breaks fail."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rhf
from tests.released.interface import RECORD, ROOT, breaks, describe, parameters

RELEASED = json.loads(RECORD.read_text("utf-8"))
# Breaks that correct a wrong result. Each is in docs/upgrading.md.
CORRECTED = {"rhf.VariablePriority": {"ranking() no longer has scale='welch'"}}
# The files of the first release's guide to extending the benchmark. Never update them.
PLUGINS = Path(__file__).with_name("plugins")
FITTED = "time_grid_ oob_risk_ n_subjects_ n_events_ n_features_in_ feature_names_in_ categories_"
TARGETS = """all paper quick sim1 sim2 sim3 crossing noisy prospective real mimic physionet2019
    physionet2012 publish redraw verify"""
COLUMNS = """protocol simulation n records replicate method iauc_cumulative iauc_incident
    relative_mse seconds status error auc_incident auc_landmark brier_landmark expected_events
    observed_events relative_mse_at_risk relative_mse_observed test_risk"""


@pytest.fixture(scope="module")
def current():
    return describe()


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_works_as_it_did(name, current):
    assert set(breaks(RELEASED[name], current[name])) - CORRECTED.get(name, set()) == set()


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, d=3, c=2, *, e=4: None, True),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=0, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_additions_are_told_from_breaks(later, compatible):
    old, new = ({"calls": {"f": parameters(f)}} for f in (lambda a, b=1, *, c=2: None, later))
    assert (list(breaks(old, new)) == []) == compatible


@pytest.mark.parametrize(
    ("kind", "own"),
    [
        ("RandomHazardForest", "winsor_fraction_ calibration_factor_"),
        ("TunedHazardForest", "candidates_ best_params_"),
    ],
)
def test_a_fitted_forest_has_the_released_attributes(kind, own):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=80)})
    y = pd.DataFrame({"id": range(80), "start": 0.0, "stop": rng.exponential(size=80), "event": 1})
    forest = getattr(rhf, kind)(40, n_jobs=1).fit(X, y)
    assert [name for name in f"{FITTED} metadata_ {own}".split() if not hasattr(forest, name)] == []


def benchmark(folder, *arguments):
    command = [sys.executable, "-m", "rhf", "benchmark", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_targets_exist(tmp_path):
    listed = {line.split()[0] for line in benchmark(tmp_path, "--list-rules").splitlines() if line}
    assert set(TARGETS.split()) - listed == set()


@pytest.mark.parametrize("run", ["paper", "prospective", "real"])
def test_the_published_tables_keep_their_columns(run):
    columns = COLUMNS.split()
    wanted = {
        "paper": [*columns[:12], "relative_mse_at_risk", "relative_mse_observed"],
        "prospective": columns,
        "real": [*columns[:17], "test_risk", "dataset", "fold"],
    }
    table = pd.read_csv(ROOT / "results" / "published" / run / "scores.csv", nrows=1)
    assert set(wanted[run]) - set(table) == set()


def test_a_users_method_simulation_and_score_still_run(tmp_path):
    shutil.copytree(PLUGINS, tmp_path, dirs_exist_ok=True)
    methods = ["exponential", "constant"] if shutil.which("Rscript") else ["exponential"]
    config = {
        "method_paths": [f"{name}.py" for name in methods],
        "method_settings": {"exponential": {"alpha": 0.001}},
        "simulation_paths": ["threshold.py"],
        "score_paths": ["absolute_error.py"],
        "methods": methods,
        "sample_sizes": [150],
        "replicates": 1,
        "grid": {"min_events": 20},
    }
    (tmp_path / "my.yaml").write_text(json.dumps(config))
    benchmark(tmp_path, "results/threshold/scores.csv", "--configfile", "my.yaml")
    table = pd.read_csv(tmp_path / "results" / "threshold" / "scores.csv")
    assert set(COLUMNS.split()) - set(table) == {"relative_mse_observed"}  # the paper's protocol
    table = table.set_index("method").loc[methods]
    assert list(table.status) == ["ok"] * len(methods)
    assert (table.absolute_error > 0).all()
