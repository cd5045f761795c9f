"""Fit a method through the contract and present it, or the truth, to the scores."""

import resource
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from competitors.contract import Cohort, Method, NotApplicable
from metrics.contract import Prediction
from rhf.data.records import Records
from rhf.paths import HazardPaths, cut_spans
from simulations.contract import Mechanism
from workflow.steps.trial import Data, Trial


class MethodFailed(Exception):
    """The method raised an error or broke the contract. Any other error is the benchmark's own."""


def cpu_seconds() -> float:
    """Of this process and its finished children, since a method may be another program."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


class Watched:
    """A method whose calls are timed and whose answers are checked."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self.seconds = 0.0

    def call(self, name: str, *arguments: Any) -> Any:
        began = cpu_seconds()
        try:
            answer = getattr(self.method, name)(*arguments)
            return (
                None if answer is None or name.startswith("fit") else np.array(answer, dtype=float)
            )
        except NotApplicable:
            raise
        except (Exception, SystemExit) as error:
            raise MethodFailed(f"{type(error).__name__}: {error}") from error
        finally:
            self.seconds += cpu_seconds() - began

    def hazard(self, test: Cohort, subject: np.ndarray, times: np.ndarray) -> np.ndarray:
        hazard = self.call("hazard", test, subject.astype(np.int64), times.copy())
        _check("hazard", hazard, subject.shape)
        if (hazard < 0).any():
            raise MethodFailed("hazard() returned a negative value.")
        return hazard

    def marker(self, name: str, test: Cohort, grid: np.ndarray) -> np.ndarray | None:
        marker = self.call(name, test, grid.copy())
        if marker is not None:
            _check(name, marker, (test.n_subjects, len(grid)))
        return marker

    def forecast(self, test: Cohort, now: float, causes: int) -> np.ndarray:
        risk = self.call("predict_forecast", test, now)
        _check("predict_forecast", risk, (test.n_subjects, causes))
        if risk.min() < -1e-6 or risk.sum(axis=1).max() > 1 + 1e-6:
            raise MethodFailed("predict_forecast() returned a risk below 0, or a sum above 1.")
        return risk

    def breaks(self) -> np.ndarray:
        breaks = self.call("breaks")
        if breaks is None or breaks.ndim != 1 or np.isnan(breaks).any():
            raise MethodFailed("breaks() must return a flat array of times.")
        return breaks


def _check(name: str, answer: np.ndarray | None, shape: tuple[int, ...]) -> None:
    if answer is None or answer.shape != shape:
        found = None if answer is None else f"the shape {answer.shape}"
        raise MethodFailed(f"{name}() returned {found} instead of the shape {shape}.")
    if not np.isfinite(answer).all():
        raise MethodFailed(f"{name}() returned a missing or infinite value.")


def predict(method: Watched, trial: Trial, grid: np.ndarray) -> Prediction:
    method.call("fit", trial.train.cohort(test=False), grid.copy())
    # HazardPaths lets its last cell run on for ever, whereas a method may change at its last break.
    breaks = np.unique(np.concatenate([method.breaks(), grid, [np.inf]]))
    test = trial.test.cohort(test=True)
    paths: HazardPaths
    if trial.test.measured_at == "start":
        paths = _ProspectivePaths(method, trial.test, test, breaks)
    else:
        paths = _PaperPaths(method, trial.test.records, test, breaks)
    cumulative, instantaneous = (
        partial(method.marker, name, test, grid)
        for name in ("cumulative_marker", "instantaneous_marker")
    )
    return Prediction(paths, trial.train.records, grid, cumulative, instantaneous, *_truths(trial))


def true_prediction(trial: Trial, grid: np.ndarray) -> Prediction:
    """The reference that knows each subject's latent path."""
    truth, records = trial.truth, trial.test.records
    assert truth is not None
    # The true hazard is no step function: break wherever a score reads it.
    read_at = grid if trial.test.measured_at == "stop" else records.stop[records.event]
    paths = _TruePaths(records, np.union1d(read_at, [np.inf]), truth)
    cumulative = partial(truth.cumulative_hazard, np.arange(records.n_subjects)[:, None], grid)
    return Prediction(paths, trial.train.records, grid, cumulative, lambda: None, *_truths(trial))


def _truths(trial: Trial) -> tuple[Callable | None, Callable | None]:
    truth, test = trial.truth, trial.test
    if truth is None:
        return None, None

    def observed(subject: np.ndarray, times: np.ndarray) -> np.ndarray:
        record = test.records.active(subject, times, carry_forward=True)
        varying = [name for name in test.X if name not in test.static]
        state = {name: test.X[name].to_numpy()[record] for name in varying}
        return truth.hazard_given(subject, times, state)

    return truth.hazard, observed


class _TruePaths(HazardPaths):
    def __init__(self, records: Records, breaks: np.ndarray, truth: Mechanism) -> None:
        super().__init__(records, breaks, lambda r, times: truth.hazard(records.subject[r], times))
        self.truth = truth

    def integral(self, record: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        cumulative = partial(self.truth.cumulative_hazard, self.records.subject[np.asarray(record)])
        return np.maximum(cumulative(np.asarray(upper)) - cumulative(np.asarray(lower)), 0)


class _PaperPaths(HazardPaths):
    """Asks the method once for each record and cell, up to the last finite break."""

    def __init__(self, method: Watched, records: Records, test: Cohort, breaks: np.ndarray) -> None:
        super().__init__(records, breaks, self._look_up)
        self.method, self.test = method, test

    def _reach(self) -> np.ndarray:
        """Until when each record is asked about: the last one is carried forward."""
        reach, last = self.records.stop.copy(), self.records.offsets[1:] - 1
        reach[last] = np.maximum(reach[last], self.breaks[-2])
        return reach

    def _ask_at(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return stop

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The hazard of every piece, where each record's pieces begin, and its first cell."""
        records, cuts = self.records, self.breaks[:-1]
        chunks = [
            (record, self.method.hazard(self.test, records.subject[record], self._ask_at(*span)))
            for record, *span in cut_spans(records.start, self._reach(), cuts)
        ]
        record, hazard = map(np.concatenate, zip(*chunks, strict=True))
        offsets = np.searchsorted(record, np.arange(len(records) + 1))
        return hazard, offsets, np.searchsorted(cuts, records.start, side="right")

    def _look_up(self, record: np.ndarray, times: np.ndarray) -> np.ndarray:
        hazard, offsets, first_cell = self._table
        piece = offsets[record] + np.searchsorted(self.breaks, times) - first_cell[record]
        if ((piece < offsets[record]) | (piece >= offsets[record + 1])).any():
            raise ValueError("A score asked for a hazard outside its record's follow-up.")
        return hazard[piece]


class _ProspectivePaths(_PaperPaths):
    """Covers follow-up alone. Beyond a record, only a forecast from a landmark is to be had."""

    def __init__(self, method: Watched, data: Data, test: Cohort, breaks: np.ndarray) -> None:
        super().__init__(method, data.records, test, breaks)
        self.data = data

    def _reach(self) -> np.ndarray:
        return self.records.stop

    def _ask_at(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        # A piece may stop at the event. Read there, a hazard that drifts between the method's
        # breaks would tell cases from controls.
        return np.minimum(start + 1e-9 * (start + self.breaks[-2]), stop)

    def integral(self, record: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        record, lower, upper = np.broadcast_arrays(record, lower, upper)
        records = self.records
        if (upper <= records.stop[record]).all():
            return super().integral(record, lower, upper)
        owner = records.subject[record]
        if (np.diff(owner) <= 0).any():
            raise ValueError("A forecast takes one record per subject, in the subjects' order.")
        latest = np.full(records.n_subjects, -1)
        latest[owner] = record
        known = self.data.where(np.arange(len(records)) <= latest[records.subject])
        test, total = known.cohort(test=True), np.zeros(len(record))
        for subject, start, stop in cut_spans(lower, upper, self.breaks[:-1]):
            area = self.method.hazard(test, subject, self._ask_at(start, stop)) * (stop - start)
            total += np.bincount(subject, area, len(total))
        return total
