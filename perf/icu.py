"""The size of the paper's ICU study: 13.9 million records, 68 covariates, trees of 90 splits."""

from collections.abc import Iterator
from pathlib import Path

import rhf
from perf import icu_data, peers
from perf.measure import Row, isolated, seconds

SPLITS, THREADS = 90, 2
TREES, PEER_TREES, PARQUET_TREES = 500, 12, 20


def measure(scratch: Path) -> Iterator[Row]:
    path = scratch / "icu.parquet"
    n_records, _ = isolated(icu_data.write, path, icu_data.SUBJECTS)
    work = f"{n_records / 1e6:.1f} million records"
    peer, _ = isolated(lightgbm_per_tree, path)
    (total, size), peak = isolated(fit_array, path, TREES)
    yield Row(work, f"fit {TREES} trees with OOB loss, {THREADS} threads", total / 60, "min")
    detail = f"per tree: ours {total / TREES:.2f} s with all set-up, LightGBM {peer:.2f} s without"
    yield Row(work, detail, total / TREES / peer, "x")
    detail = f"peak {peak:.2f} GB, less the float32 input of {size:.2f} GB"
    yield Row(work, detail, peak - size, "GB")
    _, peak = isolated(fit_file, path, PARQUET_TREES)
    size = path.stat().st_size / 1e9
    detail = (
        f"`fit_parquet`, {PARQUET_TREES} trees: peak {peak:.2f} GB, less the {size:.2f} GB file"
    )
    yield Row(work, detail, peak - size, "GB")


def _forest(trees: int) -> rhf.RandomHazardForest:
    return rhf.RandomHazardForest(trees, max_splits=SPLITS, n_jobs=THREADS)


def lightgbm_per_tree(path: str) -> float:
    booster = peers.lightgbm_forest(*icu_data.read(path), SPLITS, THREADS)
    booster.update()
    return seconds(lambda: [booster.update() for _ in range(PEER_TREES)]) / PEER_TREES


def fit_array(path: str, trees: int) -> tuple[float, float]:
    """The seconds of a fit, and the GB of its input."""
    X, y = icu_data.read(path)
    size = (X.nbytes + y.memory_usage().sum()) / 1e9
    return seconds(lambda: _forest(trees).fit(X, y)), float(size)


def fit_file(path: str, trees: int) -> float:
    return seconds(lambda: _forest(trees).fit_parquet(path))
