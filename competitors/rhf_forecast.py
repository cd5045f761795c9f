"""The library's forecaster, as a user would call it: it is told the horizon and the causes."""

import numpy as np
import pandas as pd

from competitors._engines.hazard_forest import own_defaults
from competitors.contract import Cohort, Forecaster, Question
from rhf import ForecastForest


class ForecastRHF(Forecaster):
    label = "RHF (forecast)"
    optional = True
    defaults = own_defaults(ForecastForest(1), "horizon", "causes", "intervals")

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        assert train.cause is not None
        self.question, causes = question, np.unique(train.cause[train.cause > 0]).tolist()
        y = {"id": train.subject, "start": train.start, "stop": train.stop, "event": train.cause}
        self.forest = ForecastForest(
            question.horizon, causes, **self.settings, n_jobs=self.threads, random_state=self.seed
        ).fit(train.X, pd.DataFrame(y))

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        stop = np.minimum(test.stop, now + self.question.horizon)
        y = pd.DataFrame({"id": test.subject, "start": test.start, "stop": stop})
        table = self.forest.forecast(test.X, y, now)
        risk = np.zeros((test.n_subjects, self.question.causes))
        risk[table["id"], table["cause"].astype(int) - 1] = table["risk"]
        return risk
