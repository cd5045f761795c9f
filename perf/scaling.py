"""Time and memory when the records, and with them the subjects, grow tenfold."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import rhf
from perf import icu_data
from perf.measure import Row, fastest
from rhf import evaluation

SUBJECTS, TREES = 500, 40


def measure(scratch: Path) -> Iterator[Row]:
    (few, small), (many, large) = _tasks(SUBJECTS), _tasks(10 * SUBJECTS)
    work = f"{few:,} to {many:,} records"
    for name in small:
        times = fastest({"small": small[name], "large": large[name]}, repeats=2)
        detail = f"{name}: {times['small']:.2f} s to {times['large']:.2f} s"
        yield Row(work, detail, times["large"] / times["small"], "x")
        before, after = _peak_megabytes(small[name]), _peak_megabytes(large[name])
        yield Row(work, f"{name}: {before:.0f} MB to {after:.0f} MB", after / before, "x")


def _tasks(n_subjects: int) -> tuple[int, dict[str, Callable[[], object]]]:
    table = icu_data.cohort(SUBJECTS)
    # Whole copies, so that the records grow exactly tenfold.
    copies = n_subjects // SUBJECTS
    table = table.loc[table.index.repeat(copies)].reset_index(drop=True)
    table["id"] += table.index % copies * SUBJECTS
    table = table.sort_values(["id", "start"], ignore_index=True)
    y, X = table[icu_data.OUTCOME], table.drop(columns=icu_data.OUTCOME)
    # Equal trees and grids at both sizes: otherwise the larger data also gets a larger model.
    forest = rhf.RandomHazardForest(
        TREES, max_splits=10, min_leaf_events=1, time_grid=range(25, 1001, 25), n_jobs=1
    )
    forest.fit(X, y)
    paths, times = rhf.hazard_paths(forest, X, y), forest.time_grid_[:20]
    return len(table), {
        "fit": partial(forest.fit, X, y),
        "prediction": partial(forest.predict_path, X, y),
        "loss": partial(evaluation.empirical_risk, paths),
        "cumulative AUC": partial(evaluation.cumulative_auc, paths, times),
        "incident AUC": partial(evaluation.incident_auc, paths, times),
        "landmark scores": partial(evaluation.landmark_scores, paths),
        "calibration": partial(evaluation.calibration, paths, times),
        "priority": partial(rhf.variable_priority, forest, X, y),
    }


def _peak_megabytes(task: Callable[[], object]) -> float:
    """The most memory that the task holds at once; NumPy and numba both report to tracemalloc."""
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
