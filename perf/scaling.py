"""CPU time and memory with ten times the subjects. All are distinct, as are their event times."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import rhf
from perf import icu_data
from perf.measure import Row, fastest
from rhf import evaluation

TREES, CELLS = 48, 20
HOURLY_SUBJECTS, VISIT_SUBJECTS = 500, 5000


def measure(scratch: Path) -> Iterator[Row]:
    X, y = icu_data.split(icu_data.cohort(10 * HOURLY_SUBJECTS))
    yield from _tenfold("hourly records", X, y, horizon=24)
    yield from _tenfold("visits", *rhf.example_cohort(10 * VISIT_SUBJECTS), horizon=2)


def _tenfold(kind: str, X: pd.DataFrame, y: pd.DataFrame, horizon: float) -> Iterator[Row]:
    few = y["id"] % 10 == 0
    # Equal grids and times at both sizes: otherwise the larger data is also asked for more.
    grid = np.unique(np.quantile(y["stop"][y["event"] == 1], np.arange(1, CELLS + 1) / CELLS))
    small, large = _tasks(X[few], y[few], grid, horizon), _tasks(X, y, grid, horizon)
    work = f"{few.sum():,} to {len(y):,} {kind}"
    for (name, task), (_, tenfold) in zip(small, large, strict=True):
        task()  # it may have to be compiled
        before, after = _peak_megabytes(task), _peak_megabytes(tenfold)
        times = fastest({"small": task, "large": tenfold}, 1, time.process_time)
        detail = f"{name}: {times['small']:.2f} to {times['large']:.2f} CPU s"
        yield Row(work, detail, times["large"] / times["small"], "x")
        yield Row(work, f"{name}: {before:.0f} to {after:.0f} MB", after / before, "x")


def _tasks(
    X: pd.DataFrame, y: pd.DataFrame, grid: np.ndarray, horizon: float
) -> Iterator[tuple[str, Callable[[], object]]]:
    """In an order in which each model is fitted before it is used."""
    forest = rhf.RandomHazardForest(
        TREES, max_splits=10, min_leaf_events=1, time_grid=grid, n_jobs=1
    )
    yield "default fit", partial(forest.fit, X, y)
    yield "`predict_path`", partial(forest.predict_path, X, y)
    paths, times = rhf.hazard_paths(forest, X, y), grid[:-1]
    yield "loss", partial(evaluation.empirical_risk, paths)
    yield "cumulative AUC", partial(evaluation.cumulative_auc, paths, times)
    yield "incident AUC", partial(evaluation.incident_auc, paths, times)
    yield "landmark scores", partial(evaluation.landmark_scores, paths)
    yield "calibration", partial(evaluation.calibration, paths, times)
    yield "`evaluate` of a hazard forest", partial(rhf.evaluate, forest, X, y)
    yield "tuned fit", partial(rhf.TunedHazardForest(time_grid=grid, n_jobs=1).fit, X, y)
    forecaster = rhf.ForecastForest(horizon, n_estimators=TREES, n_jobs=1)
    yield "forecaster's fit", partial(forecaster.fit, X, y)
    yield "`forecast`", partial(forecaster.forecast, X, y, horizon)
    yield "`evaluate` of a forecaster", partial(rhf.evaluate, forecaster, X, y)


def _peak_megabytes(task: Callable[[], object]) -> float:
    """The most memory that the task holds at once; NumPy and numba both report to tracemalloc."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
