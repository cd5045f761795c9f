"""What a user waits for: the first use, one new record or forecast, and a long output."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from lifelines.datasets import load_stanford_heart_transplants

import rhf
from perf import icu_data, peers
from perf.measure import Row, fastest, seconds
from workflow.usage import run_python

_ESTIMATORS = {"default": (), "tuned": ("--tuned",), "forecaster": ("--horizon", 100)}


def first_use(scratch: Path) -> Iterator[Row]:
    data = scratch / "heart.csv"
    load_stanford_heart_transplants().to_csv(data, index=False)
    for name, flags in _ESTIMATORS.items():
        command = ("-m", "rhf", "fit", data, "-o", scratch / "heart.rhf", "--quiet", *flags)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / name)}
        first, *others = (run_python(command, environment).seconds for _ in range(3))
        detail = f"{name}: first use {first:.1f} s, a later run {min(others):.1f} s"
        yield Row("`rhf fit`, 172 records", detail, first / min(others), "x")


def measure(scratch: Path) -> Iterator[Row]:
    yield from _one_record()
    yield from _forecasts()
    yield from _long_output(scratch)


def _one_record() -> Iterator[Row]:
    X, y = icu_data.split(icu_data.cohort(1500))
    forest = rhf.RandomHazardForest(max_splits=90, min_leaf_events=1).fit(X, y)
    records = X.sample(1000, random_state=0).to_dict("records")
    waits = [1000 * seconds(lambda r=r: forest.predict_record(r, 30.0)) for r in records]  # type: ignore[misc]
    detail = (
        f"68 covariates, 500 trees; median of 1,000 (99% under {np.quantile(waits, 0.99):.2f} ms)"
    )
    yield Row("`predict_record`", detail, float(np.median(waits)), "ms")


def _forecasts() -> Iterator[Row]:
    X, y = rhf.example_cohort(2000, competing=True)
    model = rhf.ForecastForest(3, causes=["death", "transplant"], n_jobs=1)
    peer = partial(peers.landmark_lightgbm, X, y, model.horizon, model.causes)
    times = fastest({"ours": partial(model.fit, X, y), "peer": peer}, repeats=2)
    detail = f"2,000 subjects: ours {times['ours']:.1f} s, Landmark LightGBM {times['peer']:.1f} s"
    yield Row("A forecaster's fit", detail, times["ours"] / times["peer"], "x")

    live, tables = [], []
    for _, visits in islice(y.groupby("id"), 40):
        subject = model.follow()
        for n, (row, now) in enumerate(visits["start"][visits["start"] < 4].items(), 1):
            values, seen = X.loc[row].to_dict(), visits[:n]
            live.append(seconds(partial(_live_risk, subject, now, values)))
            ask = partial(model.predict_risk, X.loc[seen.index], seen, now, cause="death")
            tables.append(seconds(ask))
    detail = f"`update` and `risk`; `predict_risk` takes {1000 * np.median(tables):.1f} ms"
    yield Row("One subject's forecast", detail, 1000 * float(np.median(live)), "ms")


def _live_risk(subject: Any, now: float, values: dict[str, Any]) -> float:
    return subject.update(now, values).risk(cause="death")


def _long_output(scratch: Path) -> Iterator[Row]:
    data, model = scratch / "many.parquet", scratch / "heart.rhf"
    load_stanford_heart_transplants().to_parquet(data, index=False)
    run_python(["-m", "rhf", "fit", data, "-o", model, "--quiet"])
    heart = (
        load_stanford_heart_transplants()
        .query("start == 0")
        .sample(20_000, replace=True, random_state=0)
    )
    heart.assign(id=range(len(heart))).to_parquet(data, index=False)
    peaks = [
        run_python(
            ["-m", "rhf", "predict", model, data, "--times", times, "-o", os.devnull]
        ).peak_gb
        for times in (",".join(map(str, range(1, n + 1))) for n in (50, 500))
    ]
    detail = f"1 to 10 million output rows: peak {peaks[0]:.2f} GB to {peaks[1]:.2f} GB"
    yield Row("`rhf predict`", detail, peaks[1] / peaks[0], "x")
