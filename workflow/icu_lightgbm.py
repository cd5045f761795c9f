"""A LightGBM Poisson booster on hourly records, tuned by cross-validation in training."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import ParameterSampler, StratifiedGroupKFold

from competitors.registry import missing_dependency

SPACE = {
    "num_leaves": [2, 4, 8, 16, 32],
    "min_sum_hessian_in_leaf": [1, 3, 10, 30],  # in expected events
    "lambda_l2": [0, 10, 50, 200],
    "feature_fraction": [0.15, 0.3, 0.6],
    "extra_trees": [False, True],
}
CANDIDATES = 24
FOLDS = 5
MAX_ROUNDS = 3000
# The search keeps this share of the hours without an event, with their exposure scaled up to
# match. Events are what is scarce, so this loses little and is five times as fast.
SEARCH_SHARE = 0.2
_RATE = 0.1
_FINAL_SLOWDOWN = 4


def lightgbm_hazard(
    X: pd.DataFrame,
    y: pd.DataFrame,
    X_test: pd.DataFrame,
    stop: np.ndarray,
    seed: int,
    threads: int,
) -> tuple[np.ndarray, dict[str, Any]]:
    """The hazard of each test record, whose hour ends at `stop`, and the search's results."""
    try:
        import lightgbm
    except ModuleNotFoundError as error:
        raise missing_dependency("lightgbm", error) from None

    fixed = {
        "objective": "poisson",
        # The default of 0.7 inflates the Hessian, so that a step is no Newton step on the hazard.
        "poisson_max_delta_step": 1e-6,
        "max_delta_step": 3.0,
        "max_bin": 63,
        "feature_pre_filter": False,
        "seed": seed,
        "num_threads": threads,
        "deterministic": True,
        "force_row_wise": True,
        "verbose": -1,
    }
    features, event = X.assign(hour=y["stop"]), y["event"].to_numpy()
    exposure = (y["stop"] - y["start"]).to_numpy()
    pooled = event.sum() / exposure.sum()

    def dataset(rows: np.ndarray, weight: np.ndarray | float) -> Any:
        offset = np.log(pooled * exposure * weight)[rows]
        return lightgbm.Dataset(features[rows], event[rows], init_score=offset, params=fixed)

    kept = (event == 1) | (np.random.default_rng(seed).random(len(y)) < SEARCH_SHARE)
    search_set = dataset(kept, np.where(event == 1, 1, 1 / SEARCH_SHARE))
    splitter = StratifiedGroupKFold(FOLDS, shuffle=True, random_state=seed)
    folds = list(splitter.split(event[kept], event[kept], y["id"][kept]))
    trials = []
    for candidate in ParameterSampler(SPACE, CANDIDATES, random_state=seed):
        loss: Any = lightgbm.cv(
            fixed | candidate | {"learning_rate": _RATE},
            search_set,
            MAX_ROUNDS,
            folds=folds,
            callbacks=[lightgbm.early_stopping(40, verbose=False)],
        )["valid poisson-mean"]
        trials.append({"settings": candidate, "rounds": len(loss), "loss": float(loss[-1])})
    trials.sort(key=lambda trial: trial["loss"])
    booster = lightgbm.train(
        fixed | trials[0]["settings"] | {"learning_rate": _RATE / _FINAL_SLOWDOWN},
        dataset(np.ones(len(y), bool), 1.0),
        trials[0]["rounds"] * _FINAL_SLOWDOWN,
    )
    score = booster.predict(X_test.assign(hour=stop), raw_score=True, num_threads=threads)
    return pooled * np.exp(score), {"search": trials}
