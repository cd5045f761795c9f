"""What the benchmark gives a method, and what it asks in return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from competitors._settings import MethodError, missing_dependency, resolve

__all__ = ["Cohort", "Forecaster", "Method", "MethodError", "NotApplicable", "Question"]


class NotApplicable(Exception):
    """The method cannot model this kind of data. The message gives the reason."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """Start-stop records ``(start, stop]``, sorted by subject and then by time.

    Attributes
    ----------
    X
        One row per record. Columns may hold missing values, text or categories.
    subject
        Each record's subject, numbered from 0 with no number left out.
    event
        Whether the record ends in the event of interest, cause 1. ``None`` for test records.
        It may be given as causes, which `cause` then keeps.
    static
        The columns that do not change within a subject.
    measured_at
        When a record's values were measured: at its ``"stop"`` (the paper's protocol) or at its
        ``"start"``. With ``"start"``, each test subject's last record has ``stop = inf``.
    cause
        0 without an event, and else the cause, from 1. ``None`` for test records.
    """

    X: pd.DataFrame
    subject: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    event: np.ndarray | None = None
    static: tuple[str, ...] = ()
    measured_at: Literal["stop", "start"] = "start"
    cause: np.ndarray | None = None

    def __post_init__(self) -> None:
        cause = None if self.event is None else np.asarray(self.event, float)
        if cause is not None:
            if self.cause is not None and np.shape(self.cause) == cause.shape:
                cause = np.where(np.asarray(self.cause) > 1, self.cause, cause)
            if not np.isin(cause, np.arange(256)).all():
                raise ValueError("An event must be 0 for none, or a cause from 1 to 255.")
            cause = cause.astype(np.uint8)
            # Events coded 0 and 1 would index records instead of selecting them.
            object.__setattr__(self, "event", cause == 1)
        object.__setattr__(self, "cause", cause)
        for name, dtype in (("subject", np.int64), ("start", float), ("stop", float)):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype))

    @property
    def n_subjects(self) -> int:
        return int(self.subject[-1]) + 1 if len(self.subject) else 0

    @cached_property
    def offsets(self) -> np.ndarray:
        """Subject ``i`` owns the records ``offsets[i]:offsets[i + 1]``."""
        return np.searchsorted(self.subject, np.arange(self.n_subjects + 1))

    @property
    def first(self) -> np.ndarray:
        """Each subject's first record."""
        return self.offsets[:-1]

    @property
    def last(self) -> np.ndarray:
        """Each subject's last record."""
        return self.offsets[1:] - 1

    def active(self, subject: np.ndarray, time: np.ndarray | float) -> np.ndarray:
        """The record in force at each (subject, time) pair: the last with ``start < time``.

        A record is carried forward through a gap and past the end of follow-up. Up to a subject's
        entry, where no record is in force, this is the first record.
        """
        subject, time = np.broadcast_arrays(subject, time)
        # Ranks make (subject, start) one exact integer key; adding floats would merge close times.
        starts, keys = self._search_keys
        wanted = subject.astype(np.int64) * (len(starts) + 1) + np.searchsorted(starts, time)
        return np.maximum(np.searchsorted(keys, wanted) - 1, self.first[subject])

    @cached_property
    def _search_keys(self) -> tuple[np.ndarray, np.ndarray]:
        starts, rank = np.unique(self.start, return_inverse=True)
        return starts, self.subject * (len(starts) + 1) + rank


@dataclass(frozen=True, eq=False)
class Question:
    """What will be forecast: each cause's risk within ``horizon`` of each of the ``landmarks``.

    The causes are numbered from 1 to ``causes``. A training sample may lack a rare one.
    """

    horizon: float
    landmarks: np.ndarray
    causes: int = 1


class Method(ABC):
    """A hazard estimator. Define one subclass per file; the file's name is the method's name.

    ``label`` is its name in figures. ``defaults`` lists its settings, which the config may
    override; ``self.settings`` holds the outcome. All randomness must come from ``self.seed``,
    and at most ``self.threads`` threads may run.
    """

    label: ClassVar[str] = ""
    defaults: ClassVar[dict[str, Any]] = {}

    #: Right ends of the evaluation cells, set before `fit` runs.
    grid: np.ndarray

    def __init__(
        self, settings: Mapping[str, Any] | None = None, seed: int = 0, threads: int = 1
    ) -> None:
        name = self.label or type(self).__name__
        self.settings = resolve(name, self.defaults, settings or {})
        # 31 bits suit every generator that a method may seed, R's included.
        self.seed = int(seed) % (2**31 - 1)
        self.threads = int(threads)
        try:
            self.validate()
        except ModuleNotFoundError as error:
            raise missing_dependency(name, error) from error

    def __init_subclass__(cls) -> None:
        # `breaks` defaults to the grid, so remember it for methods that have no use for it.
        if "fit" in vars(cls):
            fit = cls.fit

            @wraps(fit)
            def fit_and_keep_grid(self: Method, train: Cohort, grid: np.ndarray) -> None:
                self.grid = np.asarray(grid, dtype=float)
                fit(self, train, self.grid)

            cls.fit = fit_and_keep_grid  # type: ignore[method-assign]

    def validate(self) -> None:  # noqa: B027
        """Raise `MethodError` for an unusable setting or a missing program, before any fit."""

    @abstractmethod
    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        """Learn from the training records, or raise `NotApplicable`."""

    @abstractmethod
    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The hazard at each (subject, time) pair, from records that began before that time."""

    def breaks(self) -> np.ndarray:
        """Increasing times between which the hazard is constant within a record."""
        return self.grid

    def cumulative_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray | None:
        """Subjects x grid, for the cumulative AUC. ``None`` stands for the hazard's integral."""
        return None

    def instantaneous_marker(self, test: Cohort, grid: np.ndarray) -> np.ndarray | None:
        """Subjects x grid, for the incident AUC. ``None`` stands for the hazard."""
        return None

    def fit_forecast(self, train: Cohort, question: Question) -> None:
        """Learn to forecast, in place of `fit`. A method without this has its state held."""
        raise NotImplementedError

    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        """Subjects x causes: the chance that the next event has that cause, within the horizon.

        ``test`` holds the subjects at risk at ``now``, and their records that start by then.
        """
        raise NotImplementedError


class Forecaster(Method):
    """A method that forecasts and gives no hazard. It joins only the run ``forecast``."""

    forecast_only: ClassVar[bool] = True

    def fit(self, train: Cohort, grid: np.ndarray) -> None:
        raise NotApplicable("it forecasts, and gives no hazard")

    def hazard(self, test: Cohort, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        raise NotApplicable("it forecasts, and gives no hazard")

    @abstractmethod
    def fit_forecast(self, train: Cohort, question: Question) -> None:
        """Learn from the training records and their ``cause``, or raise `NotApplicable`."""

    @abstractmethod
    def predict_forecast(self, test: Cohort, now: float) -> np.ndarray:
        """As in `Method`."""
