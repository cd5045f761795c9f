"""Simulation 3 at n = 2500: fit 500 trees of 30 splits, then predict the test paths."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import rhf
from perf import peers
from perf.measure import Row, fastest, seconds
from rhf.data.grid import event_grid
from simulations.sampling import simulate

TREES = 500


def measure(scratch: Path) -> Iterator[Row]:
    yield from _at(10)
    yield from _at(40)


def _at(records: int) -> Iterator[Row]:
    train, test = (
        simulate("sim3", n=2500, records=records, protocol="paper", seed=seed) for seed in (1, 2)
    )
    grid = event_grid(train.y["stop"][train.y["event"] == 1], 50, 100)

    def fit(kind: str = "shrunk", threads: int = 1, size: int = 30) -> rhf.RandomHazardForest:
        forest = rhf.RandomHazardForest(
            TREES, max_splits=size, leaf_hazard=kind, time_grid=grid, n_jobs=threads
        )
        return forest.fit(train.X, train.y)

    def ours(kind: str = "shrunk", threads: int = 1) -> np.ndarray:
        return fit(kind, threads).predict_path(test.X, test.y, grid, carry_forward=True).hazard

    if not np.array_equal(ours(threads=1), ours(threads=2)):
        raise SystemExit("One and two threads gave different hazards.")
    forest, tuned = fit(), rhf.TunedHazardForest(n_jobs=1)
    arrays = train.X.to_numpy(), train.y, test.X.to_numpy()
    times = fastest(
        {
            "ours": ours,
            "LightGBM": partial(peers.lightgbm_fit_predict, *arrays, TREES),
            "winsorized": partial(ours, "winsorized"),
            "one fit": fit,
            "twenty sizes": partial(forest.risk_by_size, train.X, train.y, oob=True),
        },
        repeats=4,
    )
    times |= fastest({"tuned fit": partial(tuned.fit, train.X, train.y)}, repeats=2)
    times["rftvc"] = seconds(partial(peers.rftvc_fit_predict, train, test, grid, TREES))

    def ratio(top: str, bottom: str) -> Row:
        detail = f"{top} {times[top]:.2f} s, {bottom} {times[bottom]:.2f} s"
        return Row(f"Simulation 3, R = {records}", detail, times[top] / times[bottom], "x")

    yield ratio("ours", "LightGBM")
    yield ratio("rftvc", "ours")
    yield ratio("winsorized", "ours")
    yield ratio("twenty sizes", "one fit")
    yield ratio("tuned fit", "one fit")
    losses = [-model.score(test.X, test.y) for model in (tuned, forest)]
    detail = f"test loss: tuned {losses[0]:.4f}, default {losses[1]:.4f}"
    yield Row(f"Simulation 3, R = {records}", detail, losses[0] - losses[1], "per subject")
