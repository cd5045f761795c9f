"""A hazard method as a forecaster: one fit for each cause, and the state held from the landmark."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from competitors._engines.cells import incidence
from competitors.contract import Cohort, Forecaster, Method, Question
from rhf.data.grid import event_grid


def forecaster(create: Callable[[], Method], grid: dict[str, int]) -> Method:
    """The method itself if it forecasts. ``grid`` holds the arguments of `event_grid`."""
    method = create()
    return method if offers_forecasts(type(method)) else Held(create, grid)


def offers_forecasts(method: type[Method]) -> bool:
    return method.fit_forecast is not Method.fit_forecast


class Held(Forecaster):
    def __init__(self, create: Callable[[], Method], grid: dict[str, int]) -> None:
        super().__init__()
        self._create, self._cells = create, grid

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        self.question, self.methods = question, {}
        for cause in range(question.causes):
            if (event := np.asarray(train.cause) == cause + 1).any():
                self.methods[cause] = method = self._create()
                own = replace(train, X=train.X.copy(), event=event, cause=None)
                method.fit(own, event_grid(train.stop[event], **self._cells))

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        end, n = now + self.question.horizon, test.n_subjects
        breaks = np.concatenate([[now, end], *(one.breaks() for one in self.methods.values())])
        edges = np.unique(breaks.clip(now, end))
        subject, time = np.repeat(np.arange(n), len(edges) - 1), (edges[:-1] + edges[1:]) / 2
        hazards = [np.zeros((n, len(time)))] * self.question.causes
        for cause, method in self.methods.items():
            hazard = np.asarray(method.hazard(test, subject, np.tile(time, n)), float)
            if (hazard < 0).any():
                raise ValueError("hazard() returned a negative value.")
            hazards[cause] = hazard.reshape(n, -1) * np.diff(edges)
        return incidence(hazards)
