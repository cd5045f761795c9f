"""A LightGBM Poisson booster with time as a feature, tuned by cross-validation in training."""

from operator import itemgetter
from typing import Any, ClassVar

import lightgbm
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from sklearn.model_selection import ParameterSampler

from competitors._engines.cells import cell_of
from competitors._settings import require
from competitors.contract import Cohort, Method, NotApplicable
from rhf.paths import cut_spans

SPACE = {
    "num_leaves": [2, 4, 8, 16, 32],
    "min_sum_hessian_in_leaf": [1, 3, 10, 30],  # in expected events
    "lambda_l2": [0, 10, 50, 200],
    "feature_fraction": [0.15, 0.3, 0.6, 1.0],
    "extra_trees": [False, True],
}
_FIXED = {
    "objective": "poisson",
    # The default of 0.7 inflates the Hessian, so that a step is no Newton step on the hazard.
    "poisson_max_delta_step": 1e-6,
    "max_delta_step": 3.0,
    "max_bin": 63,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_row_wise": True,
    "verbose": -1,
}
_RATE, _FINAL_SLOWDOWN, _MAX_ROUNDS, _PATIENCE = 0.15, 3, 3000, 25
_FINALISTS, _LEAST_SEARCHED, _MOST_PERIODS = 3, 3000, 100


class LightGBM(Method):
    label = "LightGBM, tuned"
    optional = True
    # The search keeps `search_share` of the pieces without an event, or `search_per_event` for
    # each event if those are fewer, with their exposure scaled up to match. Events are what is
    # scarce, so this loses little and is several times as fast.
    defaults: ClassVar[dict[str, Any]] = {
        "candidates": 24,
        "folds": 5,
        "search_share": 0.2,
        "search_per_event": 40,
    }

    def validate(self) -> None:
        limits = {"search_share": (1e-3, 1.0), "search_per_event": 1}
        require(self.label, self.settings, candidates=1, folds=2, **limits)

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        assert train.event is not None
        count, share = self.settings["folds"], self.settings["search_share"]
        if len(np.unique(train.subject[train.event])) < count:
            raise NotApplicable(f"fewer subjects have an event than there are folds ({count})")
        # Hourly records keep their hours; other times are cut at the grid.
        stops = np.unique(train.stop)
        self.ends = stops if len(stops) <= _MOST_PERIODS else grid
        self.levels = {
            name: column.astype("category").cat.categories
            for name, column in train.X.items()
            if not is_numeric_dtype(column)
        }
        pieces = zip(*cut_spans(train.start, train.stop, self.ends[:-1]), strict=True)
        record, start, stop = map(np.concatenate, pieces)
        features = self._features(train, record, stop)
        event = train.event[record] & (stop == train.stop[record])
        self.pooled = event.sum() / (stop - start).sum()
        fixed = _FIXED | {"seed": self.seed, "num_threads": self.threads}

        def dataset(rows: np.ndarray, weight: np.ndarray | float) -> lightgbm.Dataset:
            offset = np.log(self.pooled * (stop - start) * weight)[rows]
            return lightgbm.Dataset(
                features[rows], 1 * event[rows], init_score=offset, params=fixed
            )

        # A piece's chance to enter the search goes with its length.
        wanted = min(share * len(event), self.settings["search_per_event"] * event.sum())
        wanted = max(wanted, _LEAST_SEARCHED)
        chance = np.minimum((stop - start) * wanted / (stop - start).sum(), 1.0)
        chance[event | (share == 1) | (len(event) <= wanted)] = 1.0
        rng = np.random.default_rng(self.seed)
        kept = rng.random(len(event)) < chance
        search_set = dataset(kept, 1 / chance).construct()
        # The subjects with an event are dealt into the folds, and then the others.
        order = np.lexsort((rng.random(train.n_subjects), np.bincount(train.subject, train.event)))
        fold = (np.argsort(order) % count)[train.subject[record][kept]]
        folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]

        def trial(settings: dict[str, Any], n_folds: int) -> dict[str, Any]:
            loss: Any = lightgbm.cv(
                fixed | settings | {"learning_rate": _RATE},
                search_set,
                _MAX_ROUNDS,
                folds=folds[:n_folds],
                callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
            )["valid poisson-mean"]
            found = {"folds": n_folds, "rounds": len(loss), "loss": float(loss[-1])}
            return {"settings": settings} | found

        # Every candidate runs on one fold, and the best few then on all.
        drawn = ParameterSampler(SPACE, self.settings["candidates"], random_state=self.seed)
        first = sorted((trial(one, 1) for one in drawn), key=itemgetter("loss"))
        finalists = [trial(one["settings"], count) for one in first[:_FINALISTS]]
        finalists.sort(key=itemgetter("loss"))
        self.chosen = {"search": finalists + first[_FINALISTS:]}
        self.booster = lightgbm.train(
            fixed | finalists[0]["settings"] | {"learning_rate": _RATE / _FINAL_SLOWDOWN},
            dataset(np.ones(len(event), bool), 1.0),
            finalists[0]["rounds"] * _FINAL_SLOWDOWN,
        )

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        features = self._features(test, test.active(subject, time), time)
        score: Any = self.booster.predict(features, raw_score=True, num_threads=self.threads)
        return self.pooled * np.exp(score)

    def breaks(self) -> np.ndarray:
        return self.ends

    def _features(self, cohort: Cohort, record: np.ndarray, time: np.ndarray) -> pd.DataFrame:
        """Columns by position, since LightGBM refuses many names."""
        columns = [
            pd.Categorical.from_codes(self.levels[name].get_indexer(column), self.levels[name])
            if name in self.levels
            else column.to_numpy(float, na_value=np.nan)
            for name, column in cohort.X.iloc[record].items()
        ]
        return pd.DataFrame(dict(enumerate([*columns, self.ends[cell_of(self.ends, time)]])))
