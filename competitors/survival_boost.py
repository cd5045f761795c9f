"""hazardous's SurvivalBoost, for cohorts whose covariates are fixed."""

from typing import Any, ClassVar

import numpy as np
from hazardous import SurvivalBoost
from threadpoolctl import threadpool_limits

from competitors._engines.design import Design
from competitors._engines.landmarking import Moments
from competitors._settings import require
from competitors.contract import Cohort, Forecaster, NotApplicable, Question

# Its own default comes first. Small cohorts do better with small trees.
_LEAVES = (31, 4)
# It learns at horizons drawn over all follow-up, so follow-up is cut soon after the one asked for.
_REACH = 1.25


class Boost(Forecaster):
    label = "SurvivalBoost"
    optional = True
    # Its own 100 steps of 0.05 go as far, but the cost grows with the square of their number.
    defaults: ClassVar[dict[str, Any]] = {"n_iter": 25, "learning_rate": 0.2}

    def validate(self) -> None:
        require(self.label, self.settings, n_iter=1, learning_rate=0.0)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        if set(train.X.columns) - set(train.static):
            raise NotApplicable("covariates change over time")
        rows = Moments.of(train, question, between=False).until(_REACH * question.horizon)
        self.design, self.question = Design(train.X, impute=False), question
        X = np.column_stack([self.design(train.X)[rows.record], rows.now])
        fit, held_out = rows.folds(3, self.seed)[0]

        def loss(leaves: int) -> float:
            risk = self._risks(self._boosted(X, rows, fit, leaves), X[held_out])
            return rows.brier(held_out, risk[:, 0], question.horizon)

        self.model = self._boosted(X, rows, np.arange(len(X)), min(_LEAVES, key=loss))

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        X = self.design(test.X.iloc[test.last])
        return self._risks(self.model, np.column_stack([X, np.full(len(X), now)]))

    def _boosted(self, X: np.ndarray, rows: Moments, kept: np.ndarray, leaves: int) -> Any:
        model = SurvivalBoost(
            **self.settings,
            max_leaf_nodes=leaves,
            ipcw_strategy="kaplan-meier",
            show_progressbar=False,
            random_state=self.seed,
        )
        with threadpool_limits(self.threads):
            return model.fit(X[kept], {"event": rows.cause[kept], "duration": rows.wait[kept]})

    def _risks(self, model: Any, X: np.ndarray) -> np.ndarray:
        risk = np.zeros((len(X), self.question.causes + 1))
        with threadpool_limits(self.threads):
            found = model.predict_cumulative_incidence(X, np.array([self.question.horizon]))
        risk[:, model.event_ids_] = found[:, :, 0]
        return risk[:, 1:]
