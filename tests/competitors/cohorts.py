"""Cohorts for the tests of the methods."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from competitors.contract import Cohort
from workflow.registry import load

REFERENCE = Path(__file__).parents[1] / "data" / "reference"


def cohort(table, static=(), measured_at="start"):
    return Cohort(
        X=table.drop(columns=["id", "start", "stop", "event"], errors="ignore"),
        subject=pd.factorize(table["id"])[0],
        start=table["start"].to_numpy(),
        stop=table["stop"].to_numpy(),
        event=table["event"].to_numpy() if "event" in table else None,
        static=tuple(static),
        measured_at=measured_at,
    )


@cache
def reference(simulation):
    """Training records, test records, the grid, and what other software returned."""
    train, test, expected = (
        pd.read_parquet(REFERENCE / f"sim{simulation}_{part}.parquet")
        for part in ("train", "test", "expected")
    )
    static = [f"x{j}" for j in range(1, 11)]
    train, test = cohort(train, static, "stop"), cohort(test.drop(columns="event"), static, "stop")
    return train, test, np.unique(expected["time"]), expected


def fitted(name, train, grid, seed=1, threads=1, **settings):
    method = load(name)(settings, seed, threads)
    method.fit(train, grid)
    return method


def on_grid(method, test, grid):
    subject = np.repeat(np.arange(test.n_subjects), len(grid))
    return method.hazard(test, subject, np.tile(grid, test.n_subjects)).reshape(-1, len(grid))


def baseline_cohort(time, event, **columns):
    """One record per subject."""
    table = pd.DataFrame({"id": range(len(time)), "start": 0.0, "stop": time, "event": event})
    return cohort(table.assign(**columns), columns)


def cumulative(method, test, grid):
    return np.cumsum(on_grid(method, test, grid) * np.diff(grid, prepend=0), axis=1)
