"""Score tables with known means."""

from itertools import product

import numpy as np
import pandas as pd


def scores(means, *, replicates=10, folds=None, noise=0.001, seed=0, **scenario):
    """`means` is {method: {score: mean}}; the noise is relative."""
    rng = np.random.default_rng(seed)
    if folds:
        where = {"protocol": "real", "dataset": "cohort", "n": 300}
    else:
        where = {"protocol": "paper", "simulation": "sim2", "n": 2500, "records": 10}
    rows = [
        where
        | scenario
        | {"replicate": replicate, "fold": fold, "method": method, "status": "ok", "seconds": 2.0}
        | {name: mean * (1 + noise * rng.normal()) for name, mean in values.items()}
        for replicate, fold in product(range(replicates), range(folds) if folds else [np.nan])
        for method, values in means.items()
    ]
    return pd.DataFrame(rows).assign(error="")


def one_score(name, **means):
    return {method: {name: mean} for method, mean in means.items()}


def stop(table, method, replicates=None, status="failed", error="It broke."):
    rows = table["method"] == method
    if replicates is not None:
        rows &= table["replicate"].isin(replicates)
    table.loc[rows, ["status", "error"]] = status, error
    return table


def stack(*tables):
    return pd.concat(tables, ignore_index=True)
