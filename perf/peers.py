"""The peers, set up to do as nearly the same work as they can."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd


def lightgbm_forest(X: np.ndarray, y: pd.DataFrame, splits: int, threads: int) -> Any:
    """LightGBM in random-forest mode with its data binned; each ``update()`` grows a tree."""
    import lightgbm

    exposure = (y["stop"] - y["start"]).to_numpy()
    settings = {
        "boosting": "rf",
        "objective": "poisson",
        "num_leaves": splits + 1,
        "bagging_fraction": 0.632,
        "bagging_freq": 1,
        "feature_fraction_bynode": math.ceil(math.sqrt(X.shape[1])) / X.shape[1],
        "num_threads": threads,
        "verbose": -1,
    }
    # Its forest mode takes no offset. A rate weighted by exposure has the same likelihood.
    data = lightgbm.Dataset(X, y["event"] / exposure, weight=exposure, params=settings)
    return lightgbm.Booster(settings, data)


def lightgbm_fit_predict(X: np.ndarray, y: pd.DataFrame, X_test: np.ndarray, trees: int) -> None:
    booster = lightgbm_forest(X, y, splits=30, threads=1)
    for _ in range(trees):
        booster.update()
    booster.predict(X_test, num_threads=1)


def landmark_lightgbm(X: pd.DataFrame, y: pd.DataFrame, horizon: float, causes: list[str]) -> None:
    """Fit the benchmark's rival, which tunes itself too, at eight landmarks. Records are sorted."""
    from competitors.contract import Cohort, Question
    from competitors.landmark_lightgbm import LandmarkLightGBM

    cause = pd.Index(causes).get_indexer(y["event"]) + 1
    train = Cohort(X, pd.factorize(y["id"])[0], y["start"].to_numpy(), y["stop"].to_numpy(), cause)
    landmarks = np.linspace(0, y["stop"].max() - horizon, 8)
    LandmarkLightGBM().fit_forecast(train, Question(horizon, landmarks, len(causes)))


def rftvc_fit_predict(train: Any, test: Any, grid: np.ndarray, trees: int) -> None:
    from rftvc import SurvivalForestTV

    forest = SurvivalForestTV(trees, max_features=4, ntime=100, n_jobs=1, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "ntime coarsening")  # it drops short records
        forest.fit(train.X, train.y[["start", "stop", "event"]], ids=train.y["id"].to_numpy())
    forest.predict_cumulative_hazard(
        test.X,
        grid,
        intervals=test.y[["start", "stop"]].to_records(index=False),
        ids=test.y["id"].to_numpy(),
        extrapolate="locf",
    )
