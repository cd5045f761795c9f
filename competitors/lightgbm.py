"""A LightGBM Poisson booster with time as a feature, tuned by cross-validation in training."""

from typing import Any, ClassVar

import lightgbm
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from sklearn.model_selection import ParameterSampler, StratifiedGroupKFold

from competitors._engines.cells import cell_of
from competitors._settings import require
from competitors.contract import Cohort, Method, NotApplicable
from rhf.paths import cut_spans

SPACE = {
    "num_leaves": [2, 4, 8, 16, 32],
    "min_sum_hessian_in_leaf": [1, 3, 10, 30],  # in expected events
    "lambda_l2": [0, 10, 50, 200],
    "feature_fraction": [0.15, 0.3, 0.6],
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
_RATE, _FINAL_SLOWDOWN, _MAX_ROUNDS, _MOST_PERIODS = 0.1, 4, 3000, 100


class LightGBM(Method):
    label = "LightGBM, tuned"
    optional = True
    # The search keeps `search_share` of the pieces without an event, with their exposure scaled
    # up to match. Events are what is scarce, so this loses little and is five times as fast.
    defaults: ClassVar[dict[str, Any]] = {"candidates": 24, "folds": 5, "search_share": 0.2}

    def validate(self) -> None:
        require(self.label, self.settings, candidates=1, folds=2, search_share=(1e-3, 1.0))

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

        kept = event | (np.random.default_rng(self.seed).random(len(event)) < share)
        search_set = dataset(kept, np.where(event, 1, 1 / share))
        splitter = StratifiedGroupKFold(count, shuffle=True, random_state=self.seed)
        folds = list(splitter.split(event[kept], event[kept], train.subject[record][kept]))
        trials = []
        for one in ParameterSampler(SPACE, self.settings["candidates"], random_state=self.seed):
            loss: Any = lightgbm.cv(
                fixed | one | {"learning_rate": _RATE},
                search_set,
                _MAX_ROUNDS,
                folds=folds,
                callbacks=[lightgbm.early_stopping(40, verbose=False)],
            )["valid poisson-mean"]
            trials.append({"settings": one, "rounds": len(loss), "loss": float(loss[-1])})
        trials.sort(key=lambda trial: trial["loss"])
        self.chosen = {"search": trials}
        self.booster = lightgbm.train(
            fixed | trials[0]["settings"] | {"learning_rate": _RATE / _FINAL_SLOWDOWN},
            dataset(np.ones(len(event), bool), 1.0),
            trials[0]["rounds"] * _FINAL_SLOWDOWN,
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
