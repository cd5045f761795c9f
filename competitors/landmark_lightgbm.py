"""LightGBM on landmark rows with the library's history summaries: Poisson boosting by cause."""

from itertools import product
from typing import Any, ClassVar

import lightgbm
import numpy as np

from competitors._engines.cells import incidence
from competitors._engines.design import Design
from competitors._engines.landmarking import History, Moments
from competitors._settings import require
from competitors.contract import Cohort, Forecaster, Question

_CELLS = 6  # of the horizon, each with a constant hazard
_SEARCH = {"num_leaves": (2, 4, 12), "extra_trees": (False, True)}
_FIXED = {
    "objective": "poisson",
    # The default of 0.7 inflates the Hessian, so that a step is no Newton step on the hazard.
    "poisson_max_delta_step": 1e-6,
    "max_delta_step": 3.0,
    "lambda_l2": 20.0,
    "min_sum_hessian_in_leaf": 5.0,  # in expected events
    "feature_fraction": 0.4,
    "max_bin": 63,
    "feature_pre_filter": False,
    "deterministic": True,
    "force_row_wise": True,
    "verbose": -1,
}
_RATE, _FINAL_SLOWDOWN, _MAX_ROUNDS = 0.15, 3, 1000
# The search keeps every event and this many other cells for each, with their exposure scaled up.
_SEARCH_CONTROLS = 5


class LandmarkLightGBM(Forecaster):
    label = "Landmark LightGBM"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"folds": 4}

    def validate(self) -> None:
        require(self.label, self.settings, folds=2)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        rows = Moments.of(train, question).until(question.horizon)
        self.history = History(train)
        table = self.history(train, rows)
        self.design = Design(table, impute=False)
        ends, exposure = rows.cells(question.horizon, _CELLS)
        row, cell = np.nonzero(exposure > 1e-9)
        features = np.column_stack([self.design(table).astype(np.float32)[row], cell.astype("f")])
        self.fits = []
        for cause in range(1, question.causes + 1):
            event, count = ends[row, cell] & (rows.cause[row] == cause), self.settings["folds"]
            rate, booster = event.sum() / exposure.sum(), None
            if cause == 1 or rows.cases(cause) >= count:
                held_out = [np.isin(row, own) for _, own in rows.folds(count, self.seed, cause)]
                booster = self._tuned(features, event, rate * exposure[row, cell], held_out)
            self.fits.append((rate, booster))

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        X = self.design(self.history(test, Moments.asked(test, now))).astype(np.float32)
        cell = np.tile(np.arange(_CELLS, dtype="f"), len(X))
        features = np.column_stack([np.repeat(X, _CELLS, axis=0), cell])
        ratios = (
            booster.predict(features, num_threads=self.threads) if booster else np.ones(len(cell))
            for _, booster in self.fits
        )
        return incidence(
            [
                rate * np.reshape(ratio, (-1, _CELLS))
                for (rate, _), ratio in zip(self.fits, ratios, strict=True)
            ]
        )

    def _tuned(
        self, X: np.ndarray, event: np.ndarray, expected: np.ndarray, held_out: list[np.ndarray]
    ) -> lightgbm.Booster:
        fixed = _FIXED | {"seed": self.seed, "num_threads": self.threads}
        share = min(1.0, _SEARCH_CONTROLS * event.mean())
        kept = event | (np.random.default_rng(self.seed).random(len(event)) < share)
        offset = np.log(expected * np.where(event, 1, 1 / share))
        thinned = lightgbm.Dataset(X[kept], 1 * event[kept], init_score=offset[kept], params=fixed)
        folds = [(np.flatnonzero(~own[kept]), np.flatnonzero(own[kept])) for own in held_out]
        trials = []
        for values in product(*_SEARCH.values()):
            settings = fixed | dict(zip(_SEARCH, values, strict=True)) | {"learning_rate": _RATE}
            stop = lightgbm.early_stopping(20, verbose=False)
            found: Any = lightgbm.cv(settings, thinned, _MAX_ROUNDS, folds, callbacks=[stop])
            trials.append((found["valid poisson-mean"], settings))
        losses, settings = min(trials, key=lambda trial: trial[0][-1])
        whole = lightgbm.Dataset(X, 1 * event, init_score=np.log(expected), params=fixed)
        slower = settings | {"learning_rate": _RATE / _FINAL_SLOWDOWN}
        return lightgbm.train(slower, whole, len(losses) * _FINAL_SLOWDOWN)
