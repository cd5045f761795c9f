"""The wheel: one importable package, with the suite inside it as data."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_benchmark_runs_from_a_wheel_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "site")
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"rhf"}
    assert not [name for name in names if "__pycache__" in name]
    for needed in (
        "report/templates/page.html",
        "_suite/studies/mimic/items.csv",
        "_suite/competitors/cox_r.R",
    ):
        assert f"rhf/{needed}" in names

    (tmp_path / "work").mkdir()
    small = ["replicates=1", "sample_sizes=200", "simulations=sim2", "methods=no_covariates"]
    done = subprocess.run(
        [sys.executable, "-m", "rhf", "benchmark", "quick", "--config", *small],
        cwd=tmp_path / "work",
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert str(tmp_path / "site" / "rhf" / "_suite" / "Snakefile") in done.stdout + done.stderr
    assert ",ok" in (tmp_path / "work" / "results" / "quick" / "scores.csv").read_text()
