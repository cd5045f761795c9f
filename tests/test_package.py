"""The wheel: one importable package, with the suite inside it as data."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.workflow.running import write_method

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
    write_method(tmp_path / "work" / "mine.py", fit="self.rate = 0.5")
    small = ["--config", "sample_sizes=500", "records=10", "simulations=sim2"]
    done = subprocess.run(
        [sys.executable, "-m", "rhf", "benchmark", "--compare", "mine.py", *small],
        cwd=tmp_path / "work",
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    printed, results = done.stdout + done.stderr, tmp_path / "work" / "results" / "compare"
    assert str(tmp_path / "site" / "rhf" / "_suite") in printed
    assert re.search(r"^> +\d  My \$method", printed, re.MULTILINE) and printed.count("\n") < 30
    assert pd.read_csv(results / "scores.csv")["method"].tolist() == ["mine"] * 3
    board = pd.read_csv(results / "leaderboard.csv", index_col="method")
    published = pd.read_csv(ROOT / "results" / "published" / "paper" / "scores.csv").query(
        "simulation == 'sim2' and n == 500 and records == 10 and replicate <= 3 and method == 'rhf'"
    )
    assert board.loc["rhf", "mean"] == pytest.approx(published["relative_mse"].mean())
    assert board.loc["rhf", "place"] < board.loc["mine", "place"]
    assert "My \\$method" in (results / "report.html").read_text()
