"""What a user waits for: a new process, one new record, and a long output."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from lifelines.datasets import load_stanford_heart_transplants

import rhf
from perf import icu_data
from perf.measure import Row, seconds
from workflow.usage import run_python


def measure(scratch: Path) -> Iterator[Row]:
    data, model = scratch / "heart.csv", scratch / "heart.rhf"
    load_stanford_heart_transplants().to_csv(data, index=False)
    command = ("-m", "rhf", "fit", data, "-o", model)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "cache")}
    runs = [run_python(command, environment).seconds for _ in range(4)]
    yield Row("`rhf fit`, 172 records", "first use, which compiles", runs[0], "s")
    yield Row("`rhf fit`, 172 records", "a new process after that", min(runs[1:]), "s")

    table = icu_data.cohort(1500)
    y, X = table[icu_data.OUTCOME], table.drop(columns=icu_data.OUTCOME)
    forest = rhf.RandomHazardForest(max_splits=90, min_leaf_events=1).fit(X, y)
    records = X.sample(1000, random_state=0).to_dict("records")
    waits = [1000 * seconds(lambda r=r: forest.predict_record(r, 30.0)) for r in records]  # type: ignore[misc]
    detail = (
        f"68 covariates, 500 trees; median of 1,000 (99% under {np.quantile(waits, 0.99):.2f} ms)"
    )
    yield Row("`predict_record`", detail, float(np.median(waits)), "ms")

    data = scratch / "many.parquet"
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
