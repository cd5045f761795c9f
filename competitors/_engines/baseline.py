"""What the methods with one row per subject share: that row, and a hazard per grid cell."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from competitors._engines.cells import cell_edges, cell_of
from competitors._engines.design import Design
from competitors.contract import Cohort, Method, NotApplicable


def follow_up(train: Cohort) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each subject's exit time and event, and whether it entered after the first event."""
    assert train.event is not None
    if train.event.sum() > train.event[train.last].sum():
        raise NotApplicable("follow-up continues after an event (recurrent events)")
    # Absence matters to a risk set only if it spans an event time.
    event_times = np.unique(train.stop[train.event])
    enter, leave = np.searchsorted(event_times, [train.start, train.stop], side="right")
    if ((enter[1:] > leave[:-1]) & (np.diff(train.subject) == 0)).any():
        raise NotApplicable("follow-up has gaps")
    return train.stop[train.last], train.event[train.last], enter[train.first] > 0


class CellMethod(Method):
    """A method that predicts each subject's cumulative hazard over each grid cell."""

    edges: np.ndarray

    @abstractmethod
    def increments(self, test: Cohort) -> np.ndarray:
        """Subjects x cells."""

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        return self._rates(test)[subject, cell_of(self.grid, time)]

    @cached_property
    def _rates(self) -> Callable[[Cohort], np.ndarray]:
        # The scores ask about the same cohort many times.
        return lru_cache(maxsize=1)(lambda test: self.increments(test) / np.diff(self.edges))


class BaselineMethod(CellMethod):
    """A method that sees the static covariates only (Table S1, input "Baseline")."""

    @abstractmethod
    def fit_subjects(self, X: np.ndarray, time: np.ndarray, event: np.ndarray) -> None:
        """Learn from one row per subject."""

    @abstractmethod
    def cumulative_hazard(self, X: np.ndarray) -> np.ndarray:
        """Subjects x grid."""

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        time, event, late = follow_up(train)
        if late.any():
            raise NotApplicable("subjects enter late")
        table = train.X.iloc[train.first][list(train.static)]
        self.design = Design(table)
        if not self.design.names:
            raise NotApplicable("no static covariate differs between subjects")
        self.edges = cell_edges(train, grid)
        self.fit_subjects(self.design(table), time, event)

    def increments(self, test: Cohort) -> np.ndarray:
        return increments_of(self.cumulative_hazard(self.design(test.X.iloc[test.first])))


def increments_of(cumulative_hazard: np.ndarray) -> np.ndarray:
    # Rounding can turn a flat stretch into a fall of 1e-16.
    return np.maximum(np.diff(cumulative_hazard, axis=1, prepend=0), 0)
