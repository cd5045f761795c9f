"""The two engines of the random survival forest. Both predict cumulative hazards on a grid."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from math import ceil, sqrt
from typing import Any

import numpy as np

from competitors._engines.logrank import add_curves, grow
from competitors._settings import require

# scikit-survival stores a curve at every distinct time in every node.
_COARSE_TIMES = 150


def check_forest_settings(method: str, settings: dict[str, Any]) -> None:
    require(method, settings, engine=list(_ENGINES), leaf_curve=["nelson_aalen", "kaplan_meier"])
    require(method, settings, n_estimators=1, node_size=1, n_cuts=1, max_samples=(0.01, 1.0))
    if settings["max_features"] != "sqrt":
        require(method, settings, max_features=1)
    if settings["engine"] == "scikit-survival":
        import sksurv.ensemble  # noqa: F401  (if it is missing, say so before any fit)


class SurvivalForest(ABC):
    def __init__(
        self,
        X: np.ndarray,
        time: np.ndarray,
        event: np.ndarray,
        grid: np.ndarray,
        settings: dict[str, Any],
        seed: int,
        threads: int,
    ) -> None:
        self.grid, self.settings, self.threads = grid, settings, threads
        self.kaplan_meier = settings["leaf_curve"] == "kaplan_meier"
        wanted, p = settings["max_features"], X.shape[1]
        self.max_features = ceil(sqrt(p)) if wanted == "sqrt" else min(wanted, p)
        self._fit(X, time, event, seed)

    def cumulative_hazard(self, X: np.ndarray) -> np.ndarray:
        curve = self._mean_curve(X)
        return -np.log(np.maximum(curve, 1e-6)) if self.kaplan_meier else curve

    @abstractmethod
    def _fit(self, X: np.ndarray, time: np.ndarray, event: np.ndarray, seed: int) -> None: ...

    @abstractmethod
    def _mean_curve(self, X: np.ndarray) -> np.ndarray:
        """The mean over trees of the leaves' curves, subjects x grid."""


class _Numba(SurvivalForest):
    def _fit(self, X: np.ndarray, time: np.ndarray, event: np.ndarray, seed: int) -> None:
        order = np.argsort(-time, kind="stable")
        self.distinct = [np.unique(column) for column in X.T]
        self.outcome = time[order], event[order].astype(np.uint8)
        self.cell = np.searchsorted(self.grid, time[order])
        ranks, settings = self._ranks(X[order]), self.settings
        drawn = max(1, round(settings["max_samples"] * len(X)))
        rules = drawn, settings["node_size"], self.max_features, settings["n_cuts"]
        seeds = np.random.default_rng(seed).integers(2**63, size=settings["n_estimators"])

        def grow_all(seeds: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
            return [grow(ranks, *self.outcome, *rules, seed) for seed in seeds]

        with ThreadPoolExecutor(self.threads) as pool:
            shares = pool.map(grow_all, np.array_split(seeds, self.threads))
            self.trees = [tree for share in shares for tree in share]

    def _mean_curve(self, X: np.ndarray) -> np.ndarray:
        def mean_curve(rows: np.ndarray) -> np.ndarray:
            ranks, total = self._ranks(rows), np.zeros((len(rows), len(self.grid)))
            for tree in self.trees:
                add_curves(*tree, *self.outcome, self.cell, ranks, self.kaplan_meier, total)
            return total / len(self.trees)

        with ThreadPoolExecutor(self.threads) as pool:
            return np.vstack(list(pool.map(mean_curve, np.array_split(X, self.threads))))

    def _ranks(self, X: np.ndarray) -> np.ndarray:
        return np.array(list(map(np.searchsorted, self.distinct, X.T)), np.uint32)


class _ScikitSurvival(SurvivalForest):
    def _fit(self, X: np.ndarray, time: np.ndarray, event: np.ndarray, seed: int) -> None:
        from sksurv.ensemble import RandomSurvivalForest
        from sksurv.util import Surv

        shares = np.linspace(0, 1, _COARSE_TIMES)
        times = np.union1d(np.quantile(time[event], shares, method="higher"), self.grid)
        # Events move up to the next coarse time and censorings down, as a life table has it.
        up, down = np.searchsorted(times, time) + 1, np.searchsorted(times, time, side="right")
        self.model = RandomSurvivalForest(
            n_estimators=self.settings["n_estimators"],
            min_samples_split=2 * self.settings["node_size"],
            max_features=self.max_features,
            max_samples=self.settings["max_samples"],
            n_jobs=self.threads,
            random_state=seed,
        ).fit(X, Surv.from_arrays(event, np.where(event, up, down)))
        self.model.n_jobs = 1  # threads would sum the trees in any order
        on_grid = np.searchsorted(times, self.grid) + 1
        self.column = np.searchsorted(self.model.unique_times_, on_grid, side="right")

    def _mean_curve(self, X: np.ndarray) -> np.ndarray:
        if self.kaplan_meier:
            curves = self.model.predict_survival_function(X, return_array=True)
        else:
            curves = self.model.predict_cumulative_hazard_function(X, return_array=True)
        return np.insert(curves, 0, float(self.kaplan_meier), axis=1)[:, self.column]


_ENGINES = {"numba": _Numba, "scikit-survival": _ScikitSurvival}


def engine(settings: dict[str, Any]) -> type[SurvivalForest]:
    return _ENGINES[settings["engine"]]
