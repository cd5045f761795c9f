"""The forest of rftvc's landmark models, on landmark rows with the library's history summaries."""

from itertools import product
from typing import Any, ClassVar

import numpy as np
import rftvc

from competitors._engines.design import Design
from competitors._engines.landmarking import History, Moments
from competitors._settings import require
from competitors.contract import Cohort, Forecaster, Question

# rftvc's defaults come first.
_SEARCH = {"max_features": ("sqrt", 0.4), "min_ids_leaf": (15, 50)}
_SEARCH_FOLDS = 3


class LandmarkForest(Forecaster):
    label = "rftvc"
    optional = True
    defaults: ClassVar[dict[str, Any]] = {"n_estimators": 300, "search_trees": 25, "ntime": 24}

    def validate(self) -> None:
        require(self.label, self.settings, n_estimators=1, search_trees=1, ntime=2)

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        rows = Moments.of(train, question).until(question.horizon)
        self.history, self.question = History(train), question
        table = self.history(train, rows)
        self.design = Design(table)
        X, everyone, trials = self.design(table), np.arange(len(table)), []
        for values in product(*_SEARCH.values()):
            settings, risk = dict(zip(_SEARCH, values, strict=True)), np.zeros(len(X))
            for fit, held_out in rows.folds(_SEARCH_FOLDS, self.seed):
                forest = self._grown(X, rows, fit, self.settings["search_trees"], settings)
                risk[held_out] = self._risks(forest, X[held_out])[:, 0]
            trials.append((rows.brier(everyone, risk, question.horizon), settings))
        settings = min(trials, key=lambda trial: trial[0])[1]
        self.forest = self._grown(X, rows, everyone, self.settings["n_estimators"], settings)

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        return self._risks(self.forest, self.design(self.history(test, Moments.asked(test, now))))

    def _grown(
        self, X: np.ndarray, rows: Moments, kept: np.ndarray, trees: int, settings: dict[str, Any]
    ) -> Any:
        settings = settings | {"n_estimators": trees, "ntime": self.settings["ntime"]}
        settings |= {"n_jobs": self.threads, "random_state": self.seed}
        wait, cause, causes = rows.wait[kept], rows.cause[kept], self.question.causes
        if causes == 1:
            forest, y = rftvc.SurvivalForestTV(**settings), rftvc.make_survival_y(wait, cause > 0)
        else:
            forest = rftvc.CompetingRisksForestTV(causes=[*range(1, causes + 1)], **settings)
            y = rftvc.make_competing_risks_y(wait, cause)
        return forest.fit(X[kept], y, ids=rows.subject[kept], layout="stacked")

    def _risks(self, forest: Any, X: np.ndarray) -> np.ndarray:
        if self.question.causes == 1:
            return 1 - forest.predict_survival_function(X, [self.question.horizon])
        return forest.predict_cumulative_incidence(X, [self.question.horizon])[:, :, 0]
