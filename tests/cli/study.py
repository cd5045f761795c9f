"""A small study on disk, and a way to run the command on it."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow.csv
from click.testing import CliRunner

from rhf.cli import main

OUTCOME = ["id", "start", "stop", "event"]
TREES = 40


def simulate(seed=0, n=80):
    """Up to three yearly records a subject. The hazard rises with the marker, and in arm b."""
    rng = np.random.default_rng(seed)
    rows = []
    for subject in range(1, n + 1):
        arm, noise = rng.choice(["a", "b"]), round(rng.normal(), 2)
        for start in range(3):
            marker = round(rng.normal(), 2)
            wait = round(rng.exponential(np.exp(1.5 - 1.5 * marker - (arm == "b"))) + 0.01, 2)
            rows.append([subject, start, start + min(wait, 1), int(wait < 1), marker, arm, noise])
            if wait < 1:
                break
    return pd.DataFrame(rows, columns=[*OUTCOME, "marker", "arm", "noise"]).round(2)


def split(table):
    return table.drop(columns=OUTCOME), table[OUTCOME]


def run(*arguments):
    with warnings.catch_warnings():
        warnings.resetwarnings()  # as in a new process, whatever pytest is set to
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def succeed(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.stderr
    return result


def fail(*arguments):
    """The one line of a command's error."""
    result = run(*arguments)
    assert result.exit_code != 0
    assert result.stdout == ""
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: ")
    return line


def printed(*arguments):
    return pyarrow.csv.read_csv(io.BytesIO(succeed(*arguments).stdout_bytes)).to_pandas()


def fit(folder, table, *options):
    """Write the table, fit it, and return the paths of the model and the data."""
    table.to_csv(folder / "data.csv", index=False)
    succeed("fit", folder / "data.csv", "-o", folder / "model.rhf", "--trees", TREES, *options)
    return folder / "model.rhf", folder / "data.csv"
