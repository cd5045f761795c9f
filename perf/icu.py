"""The size of the paper's ICU study: 13.9 million records, 68 covariates, trees of 90 splits."""

import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from sklearn.base import clone

import rhf
from perf import icu_data, peers
from perf.measure import Row, isolated, seconds
from workflow.usage import run_python

TREES, PEER_TREES, SPLITS, THREADS = 500, 12, 90, 2
HORIZON = 24  # hours


def measure(folder: Path) -> Iterator[Row]:
    path, work = _table(folder)
    total = yield from _from_array(folder, "default")
    peer, _ = isolated(lightgbm_per_tree, path)
    detail = f"per tree: ours {total / TREES:.2f} s with all set-up, LightGBM {peer:.2f} s without"
    yield Row(work, detail, total / TREES / peer, "x")


def tuned(folder: Path) -> Iterator[Row]:
    yield from _from_array(folder, "tuned")


def forecast(folder: Path) -> Iterator[Row]:
    yield from _from_array(folder, "forecast")


def parquet(folder: Path) -> Iterator[Row]:
    path, work = _table(folder)
    settings = ["--trees", TREES, "--max-splits", SPLITS, "--threads", THREADS, "--quiet"]
    command = run_python(["-m", "rhf", "fit", path, "-o", folder / "icu.rhf", *settings])
    yield Row(work, f"`rhf fit` on Parquet, in {command.seconds:.0f} s", command.peak_gb, "GB")
    total, peak = isolated(fit_file, path)
    size = path.stat().st_size / 1e9
    yield Row(work, f"`fit_parquet` on that file of {size:.2f} GB, in {total:.0f} s", peak, "GB")


def _table(folder: Path) -> tuple[Path, str]:
    path = folder / "icu.parquet"
    if not path.exists():
        isolated(icu_data.write, path, icu_data.SUBJECTS)
    return path, f"{pq.read_metadata(path).num_rows / 1e6:.1f} million records"


def _from_array(folder: Path, kind: str) -> Generator[Row, None, float]:
    path, work = _table(folder)
    (total, cpu, size), peak = isolated(fit_array, path, kind)
    yield Row(work, f"{kind} fit on {THREADS} threads; {cpu:.0f} CPU s", total, "s")
    yield Row(work, f"peak {peak:.2f} GB, less the float32 input of {size:.2f}", peak - size, "GB")
    return total


def _model(kind: str) -> Any:
    """An estimator whose kernels are compiled, so that the time is that of fitting."""
    model = {
        "default": rhf.RandomHazardForest(TREES, max_splits=SPLITS),
        "tuned": rhf.TunedHazardForest(),
        "forecast": rhf.ForecastForest(HORIZON),
    }[kind].set_params(n_jobs=THREADS)
    clone(model).set_params(n_estimators=50).fit(*icu_data.split(icu_data.cohort(100)))
    return model


def lightgbm_per_tree(path: str) -> float:
    booster = peers.lightgbm_forest(*icu_data.read(path), SPLITS, THREADS)
    booster.update()
    return seconds(lambda: [booster.update() for _ in range(PEER_TREES)]) / PEER_TREES


def fit_array(path: str, kind: str) -> tuple[float, float, float]:
    """The seconds and CPU seconds of a fit, and the GB of its input."""
    model, (X, y) = _model(kind), icu_data.read(path)
    size, began = (X.nbytes + y.memory_usage().sum()) / 1e9, time.process_time()
    return seconds(lambda: model.fit(X, y)), time.process_time() - began, float(size)


def fit_file(path: str) -> float:
    model = _model("default")
    return seconds(lambda: model.fit_parquet(path))
