"""Plan and run the workflow as a user would, in a folder of the test's."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd
import yaml
from snakemake.utils import update_config

from workflow.config import checked
from workflow.plan import Planner
from workflow.steps.score import Scorer

ROOT = Path(__file__).parents[2]
BENCHMARK = [sys.executable, "-m", "rhf", "benchmark"]
SCORES = "results/quick/scores.csv"
TINY = {"sample_sizes": [150], "records": [5], "replicates": 2, "grid": {"min_events": 20}}

METHOD = """
import numpy as np
from competitors.contract import Method, NotApplicable

class Mine(Method):
    label = "My $method"
    defaults = {{"scale": 1.0}}

    def fit(self, train, grid):
        self.rate = self.settings["scale"] * train.event.sum() / (train.stop - train.start).sum()
        self.rate *= np.random.uniform(0.9, 1.1)
{fit}

    def hazard(self, test, subject, time):
        return {hazard}
"""


def write_method(path, fit="", hazard="np.full(len(time), self.rate)"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        METHOD.format(fit=textwrap.indent(textwrap.dedent(fit), " " * 8), hazard=hazard)
    )
    return str(path)


def write_guide(folder):
    """The Python files that docs/extending.md tells its reader to save."""
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"Save this as `(\S+)`:\n\n```python\n(.*?)```", guide, re.DOTALL):
        (folder / name).write_text(code)


def planner(**changes):
    config = yaml.safe_load((ROOT / "config" / "config.yaml").read_text())
    update_config(config, changes)
    return Planner(checked(config))


def rows(run, **changes):
    """A run's rows, computed in this process."""
    scorers = map(Scorer, planner(**changes).run(run).batches.values())
    return pd.DataFrame(
        scorer.row(trial)
        for scorer in scorers
        for block in scorer.batch.blocks
        for trial in scorer.trials(block)
    )


def command(folder, *arguments, **config):
    (folder / "my.yaml").write_text(yaml.safe_dump(config))
    return [*BENCHMARK, *arguments, "--configfile", "my.yaml"]


def benchmark(folder, *arguments, succeeds=True, **config):
    """All that the command printed. No Python is on the path, as with an inactive environment."""
    done = subprocess.run(
        command(folder, *arguments, **config),
        cwd=folder,
        env=os.environ | {"PATH": os.defpath},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def scores(folder, path=SCORES):
    return pd.read_csv(folder / path).drop(columns="seconds")


def batch_times(folder):
    return {file: file.stat().st_mtime_ns for file in folder.glob("results/*/batches/*/[!.]*.json")}
