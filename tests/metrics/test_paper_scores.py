from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from metrics import iauc_cumulative, iauc_incident, relative_mse
from metrics.contract import Prediction
from rhf.data.records import as_records
from rhf.paths import HazardPaths

REFERENCE = Path(__file__).parents[1] / "data" / "reference"


def prediction_of(y, grid, hazard, cumulative, truth=None):
    records = as_records(y)

    def on_grid(matrix):
        return lambda subject, times: matrix[subject, np.searchsorted(grid, times)]

    paths = HazardPaths(records, grid, lambda r, times: on_grid(hazard)(records.subject[r], times))
    return Prediction(paths, records, grid, lambda: cumulative, true_hazard=on_grid(truth))


@pytest.mark.parametrize("number", [1, 2, 3], ids=["sim1", "sim2", "sim3"])
def test_scores_equal_those_of_an_independent_implementation(number):
    y = pd.read_parquet(REFERENCE / f"sim{number}_test.parquet")[["id", "start", "stop", "event"]]
    wide = pd.read_parquet(REFERENCE / f"sim{number}_expected.parquet").pivot(
        index="id", columns="time"
    )
    hazard, grid = wide["boxhed_hazard"].to_numpy(float), wide["true_hazard"].columns.to_numpy()
    cumulative = np.cumsum(hazard * np.diff(grid, prepend=0), axis=1)
    prediction = prediction_of(y, grid, hazard, cumulative, wide["true_hazard"].to_numpy())
    expected = pd.read_csv(REFERENCE / "boxhed_scores.csv", index_col="simulation").loc[number]
    scores = [module.score(prediction) for module in (iauc_cumulative, iauc_incident, relative_mse)]
    np.testing.assert_allclose(scores, expected, atol=1e-6)


@pytest.mark.parametrize("module", [iauc_cumulative, iauc_incident])
def test_iauc_equals_pair_counting(module):
    rng = np.random.default_rng(0)
    time = rng.uniform(0, 5, 150)
    # Heavy censoring takes the censoring curve below its floor; the last time has no controls.
    event, grid = rng.uniform(size=150) < 0.3, np.array([1e-4, 1, 2, 3, 4, 4.9, 6])
    marker = rng.integers(1, 5, (150, len(grid))).astype(float)
    y = pd.DataFrame({"id": range(150), "start": 0.0, "stop": time, "event": event})

    aucs, weights, floored = [], [], False
    for k, now in enumerate(grid):
        since = grid[k - 1] if k and module is iauc_incident else 0
        cases = marker[event & (since < time) & (time <= now), k]
        pairs = [(a > b) + (a == b) / 2 for a in cases for b in marker[time > now, k]]
        uncensored = np.prod([1 - 1 / (time >= t).sum() for t in time[~event & (time <= now)]])
        if pairs:
            aucs.append(np.mean(pairs))
            weights.append(len(cases) / max(uncensored, 0.1) ** 2)
            floored |= uncensored < 0.1
    assert floored
    assert module.score(prediction_of(y, grid, marker, marker)) == pytest.approx(
        np.average(aucs, weights=weights)
    )
