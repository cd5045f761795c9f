"""What a second thread gains in a fit of each estimator."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.base import clone

import rhf
from perf import icu_data
from perf.measure import Row, fastest
from simulations.sampling import simulate

ICU_SUBJECTS = 1000


def measure(scratch: Path) -> Iterator[Row]:
    visits = simulate("sim3", n=2500, records=40, protocol="prospective", seed=1)
    yield from _on("Simulation 3, R = 40", visits.X, visits.y, horizon=0.5, repeats=3)
    X, y = icu_data.split(icu_data.cohort(ICU_SUBJECTS))
    yield from _on(f"{len(y):,} hourly records", X, y, horizon=24, repeats=1)


def _on(work: str, X: Any, y: Any, horizon: float, repeats: int) -> Iterator[Row]:
    for model in (rhf.RandomHazardForest(), rhf.TunedHazardForest(), rhf.ForecastForest(horizon)):
        name, one, two = type(model).__name__, *(clone(model).set_params(n_jobs=n) for n in (1, 2))
        times = fastest({"one": partial(one.fit, X, y), "two": partial(two.fit, X, y)}, repeats)
        if one.oob_risk_ != two.oob_risk_:
            raise SystemExit(f"One and two threads gave {name} different losses.")
        detail = f"{name}: one thread {times['one']:.2f} s, two {times['two']:.2f} s"
        yield Row(work, detail, times["one"] / times["two"], "x")
