"""Shapley contributions to 1,000 forecasts beside shap's, and how explanations scale."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rhf
from perf.measure import Row

NOW, HORIZON = 1.0, 2.0
# The size of shap's background, and its orders of the covariates, each of which it also reverses.
_SHAP_SETTINGS = ((100, 1), (100, 4), (1000, 1), (1000, 4))
_CLOSE_PERMUTATIONS = 4096


def cohort(n_subjects: int, n_covariates: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Visits every half year. Half the covariates drift and are sometimes missing; eight matter."""
    rng = np.random.default_rng(0)
    shape, half = (n_subjects, 10, n_covariates), n_covariates // 2
    values = rng.normal(size=(n_subjects, 1, n_covariates)) + np.zeros(shape)
    values[..., half:] += rng.normal(0, 0.3, shape)[..., half:].cumsum(axis=1)
    a, b = values[..., :4].T, values[..., half : half + 4].T
    log_rate = 0.5 * (a[0] + b[0]) + 0.3 * (a[1] - b[1] + a[2] * b[2]) + 0.6 * (a[3] + b[3] > 0)
    wait = rng.exponential(np.exp(3 - log_rate.T))
    values[..., half:][rng.random(shape)[..., half:] < 0.1] = np.nan
    event = wait < 0.5
    subject, visit = np.nonzero(event.cumsum(axis=1) - event == 0)
    stop = visit / 2 + np.minimum(wait, 0.5)[subject, visit]
    y = pd.DataFrame({"id": subject, "start": visit / 2, "stop": stop})
    y["event"] = event[subject, visit]
    return pd.DataFrame(values[subject, visit]).add_prefix("x"), y


def _timed(task: Callable[[], Any]) -> tuple[Any, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    return task(), time.perf_counter() - wall, time.process_time() - cpu


def _shap(paths: Any, subjects: np.ndarray, chosen: np.ndarray, size: int, pairs: int) -> Any:
    """shap on the model's own fast function. A feature says whose history of it to use."""
    import shap

    workings, n_covariates = paths.workings, len(paths.workings.names)
    states = workings.states(subjects, np.full(len(subjects), NOW))

    def risk(whose: np.ndarray) -> np.ndarray:
        mixed = np.take_along_axis(states, whose.T.astype(np.intp)[workings.covariate], axis=1)
        now = np.full(len(whose), NOW)
        return workings.risk(np.ascontiguousarray(mixed), now, np.array([HORIZON]))[:, 0, 0]

    rows = np.repeat(np.arange(len(subjects), dtype=float)[:, None], n_covariates, axis=1)
    explainer = shap.PermutationExplainer(risk, shap.maskers.Independent(rows, size), seed=0)
    return explainer(rows[chosen], max_evals=pairs * (2 * n_covariates + 1), silent=True).values


def measure(scratch: Path) -> Iterator[Row]:
    yield from beside_shap()
    yield from growth()


def growth(n_subjects: int = 200) -> Iterator[Row]:
    """One model, and ten times as many distinct subjects to explain and to compare them with."""
    X, y = cohort(10 * n_subjects, 8)
    few = y["id"] < n_subjects
    forecaster = rhf.ForecastForest(HORIZON, n_estimators=100, n_jobs=1).fit(X[few], y[few])
    forest = rhf.RandomHazardForest(100, n_jobs=1).fit(X[few], y[few])
    tasks: dict[str, Callable[..., Any]] = {
        "forecasts": partial(rhf.explain, forecaster, now=NOW, exact=False),
        "changes": partial(rhf.explain, forecaster, now=NOW, since=0, exact=False),
        "hazards": partial(rhf.explain, forest, now=NOW, exact=False),
        "effect curves": partial(rhf.effect_curves, forecaster, covariate="x4"),
        "priority": partial(rhf.variable_priority, forest),
    }
    for name, task in tasks.items():
        task(X[y["id"] < 50], y[y["id"] < 50])  # it compiles on first use
        small, large = (partial(task, X[rows], y[rows]) for rows in (few, slice(None)))
        for figure, unit in ((_cpu_seconds, "CPU s"), (_peak_megabytes, "MB")):
            before, after = figure(small), figure(large)
            detail = f"{name}: {before:.2g} to {after:.3g} {unit}"
            yield Row(
                f"{n_subjects:,} to {10 * n_subjects:,} subjects", detail, after / before, "x"
            )


def _cpu_seconds(task: Callable[[], Any]) -> float:
    return min(_timed(task)[2] for _ in range(2))


def _peak_megabytes(task: Callable[[], Any]) -> float:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def beside_shap(
    n_subjects: int = 1000, n_covariates: int = 40, n_compared: int = 8
) -> Iterator[Row]:
    X, y = cohort(int(1.3 * n_subjects), n_covariates)
    model = rhf.ForecastForest(HORIZON).fit(X, y)
    kept = y["id"].isin(model.predict_risk(X, y, NOW, HORIZON).dropna().index[:n_subjects])
    X, y = X[kept], y[kept]
    explain = partial(rhf.explain, model, X, y, NOW, exact=False)
    found, wall, cpu = _timed(explain)
    paths: Any = model.attach(X, y)
    work = f"Explain {len(found.now):,} forecasts, {n_covariates} covariates"
    inputs = f"{len(paths.workings.features)} inputs with the history"
    yield Row(work, f"{inputs}; {cpu:.0f} CPU s", wall, "s")

    # Subjects from low to high risk, and for them values that are eight times as precise.
    ranks = (np.arange(n_compared) + 0.5) / n_compared * len(found.now)
    chosen = np.argsort(found.prediction.to_numpy())[ranks.astype(int)]
    ids = found.prediction.index[chosen]
    close = explain(subjects=ids, n_permutations=_CLOSE_PERMUTATIONS, random_state=1).contributions

    def error(values: Any) -> float:
        return 100 * float(np.sqrt(np.mean(np.square(np.asarray(values) - close.to_numpy()))))

    ours = error(found.contributions.loc[ids])
    reported = 100 * np.sqrt((found.error.loc[ids] ** 2).mean(axis=None))
    detail = f"root mean square over {n_compared} subjects; reported as {reported:.2g}"
    yield Row("Error of a contribution", detail, ours, "points of risk")

    subjects = np.arange(len(found.now))
    _shap(paths, subjects, chosen[:1], 10, 1)  # it compiles on first use
    for size, pairs in _SHAP_SETTINGS:
        values, _, theirs = _timed(partial(_shap, paths, subjects, chosen, size, pairs))
        detail = (
            f"background of {min(size, len(subjects)):,}, {2 * pairs} orders: error "
            f"{error(values):.2g}; scaled from {n_compared} subjects"
        )
        yield Row("shap, permutation", detail, theirs * len(subjects) / n_compared, "CPU s")
        if error(values) <= ours:
            break
