"""A forecaster attached to records, in or out of bag."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import listed
from rhf.data.grid import checked_times
from rhf.data.records import Records
from rhf.errors import DataError
from rhf.forecast import intervals
from rhf.forecast.core import Core
from rhf.forecast.inputs import STATE, Past
from rhf.forecast.questions import Scope
from rhf.forest._runtime import run_all, slices
from rhf.paths import ForecastPaths, ForecastWorkings, check_output_size

_AT_ONCE = 1 << 16  # moments


class ForestForecasts(ForecastPaths):
    """``bins`` holds the covariates ``names`` of ``records``, in the same order.

    ``recognise()`` gives each subject's place among the training subjects, or -1.
    """

    scaled = True

    def __init__(
        self,
        records: Records,
        bins: np.ndarray,
        names: list[str],
        core: Core,
        scope: Scope,
        threads: int,
        recognise: Callable[[], np.ndarray],
        oob: bool,
    ) -> None:
        super().__init__(records, scope.causes, self.from_records)
        self._bins, self._core, self._scope, self._threads = bins, core, scope, threads
        self._recognise, self.reach = recognise, scope.followed_to
        self.oob = oob and bool(self.recognised.any())
        inputs = core.inputs
        self.workings = ForecastWorkings(
            names,
            inputs.binner.features,
            inputs.covariate,
            inputs.measuring,
            inputs.kind == STATE,
            threads,
            lambda subject, now: self._states(
                records.latest(subject, records.snap(now)), records.snap(now)
            ),
            core.risk,
        )

    @cached_property
    def recognised(self) -> np.ndarray:
        return self._found >= 0

    @cached_property
    def _found(self) -> np.ndarray:
        return self._recognise()

    def asked(self, now: Any) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of subject and moment that the ``now`` of ``forecast`` stands for."""
        records = self.records
        everyone = np.arange(records.n_subjects)
        if now is None:
            return everyone, records.stop[records.offsets[1:] - 1]
        if isinstance(now, str) and now == "visits":
            return records.subject, records.start
        times = records.snap(checked_times(now, "now"))
        if not isinstance(now, pd.Series):
            check_output_size(len(everyone), len(times))
            return np.repeat(everyone, len(times)), np.tile(times, len(everyone))
        subject = pd.Index(records.ids).get_indexer(now.index)
        if subject.min() < 0:
            raise DataError(
                "A Series for now must be indexed by id, but no subject has the id "
                f"{listed(now.index[subject < 0][:1])}. Use set_index('id'), or give a list."
            )
        return subject, times

    def in_force(self, subject: np.ndarray, now: np.ndarray, carry_forward: bool) -> np.ndarray:
        """The record to look ahead from, or -1."""
        records = self.records
        if not carry_forward:
            return records.current(subject, now)
        record = records.latest(subject, now)
        return np.where(records.event[record] & (records.stop[record] <= now), -1, record)

    def _states(self, record: np.ndarray, now: np.ndarray) -> np.ndarray:
        return self._core.inputs.at(Past.of(self._bins, self.records, record, now), self._threads)

    def from_records(self, record: np.ndarray, now: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """Pairs x causes x horizons, for the records in force at ``now``."""
        core, horizons = self._core, self._scope.horizons(horizons)
        self._scope.warn_if_beyond(now, horizons)
        risk = np.empty((len(record), len(self.causes), len(horizons)))
        for part in slices(len(record), _AT_ONCE):
            seen = None
            if self.oob:
                found = self._found[self.records.subject[record[part]]]
                seen = core.in_bag[:, found] & (found >= 0)
            ratios = core.ratios(
                self._states(record[part], now[part]), now[part], self._threads, seen
            )
            risk[part] = core.baseline.incidence(ratios, now[part], horizons)
        return risk

    def limits(
        self, record: np.ndarray, now: np.ndarray, horizons: np.ndarray, risk: np.ndarray
    ) -> np.ndarray:
        """The lower and the upper limits of the ``risk`` that ``from_records`` gave."""
        limits = np.empty((2, *risk.shape))

        def some(part: slice) -> None:
            past = Past.of(self._bins, self.records, record[part], now[part])
            by_bag = self._core.risk_by_bag(self._core.inputs.at(past), now[part], horizons)
            limits[:, part] = intervals.limits(risk[part], by_bag, self._scope.n_events)

        run_all(
            some, slices(len(record), max(1, min(2048, 100_000 // len(horizons)))), self._threads
        )
        return limits
