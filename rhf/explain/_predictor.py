"""One prediction of any of our models, as a function of binned states."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import Columns, as_columns, listed
from rhf.data.grid import checked_times
from rhf.data.outcome import cause_key
from rhf.data.records import as_records
from rhf.data.subjects import subject_moments
from rhf.errors import AssumptionWarning, DataError, held_state_notice, warn, worded
from rhf.forest.inputs import matched, real_number
from rhf.paths import Forecaster, ForecastPaths, HazardModel, unwrap


class Predictor:
    """A forecast; or a hazard forest's hazard or, with a horizon, its risk with the state held.

    Input ``i`` derives from the column ``names[covariate[i]]`` of ``table``, which is ``X`` as
    the model takes it; -1 stands for none: time, or if ``measuring`` the timing of all visits.
    """

    def __init__(self, model: Any, X: Any, y: Any, horizon: float | None, cause: Any) -> None:
        self.model, self.table = unwrap(model, X)
        if isinstance(self.model, HazardModel) and horizon is not None:  # as predict_risk reads it
            given, y = y, as_records(y, need_event=None, keep_closing=True)
            matched(self.table, given, y)
        self._paths: Any = None
        if isinstance(self.model, Forecaster | HazardModel):
            self._paths = self.model.attach(self.table, y)
        self._workings: Any = getattr(self._paths, "workings", None)
        if self._workings is None:
            raise DataError(
                "Only a RandomHazardForest, TunedHazardForest or ForecastForest can be explained."
            )
        workings = self._workings
        self.records = self._paths.records
        self.features, self.threads = workings.features, workings.threads
        self.forecasts = isinstance(self._paths, ForecastPaths)
        self.horizon = None if horizon is None else real_number("horizon", horizon)
        self.cause: Any = None
        if self.forecasts:
            self.names, self.covariate = list(workings.names), workings.covariate
            self.measuring = workings.measuring
            self.horizon = float(self.model.horizon) if horizon is None else self.horizon
            self._causes = _places(cause, self._paths.causes)
            own = [self._paths.causes[k] for k in self._causes]
            if self._paths.causes != (1,):
                self.cause = own[0] if len(own) == 1 else own
        elif cause is not None:
            raise DataError(f"A hazard forest has no causes. Leave {worded('', '--')}cause out.")
        else:
            self.names = [feature.name for feature in self.features]
            self.covariate = np.arange(len(self.names))
            self.measuring = np.zeros(len(self.names), dtype=bool)

    def record(self, subject: np.ndarray, now: Any) -> np.ndarray:
        """The record that each prediction rests on, or -1 for a subject who is not at risk."""
        if self.horizon is None:  # at time zero, the hazard is that of a record starting there
            return self.records.active(subject, np.maximum(self.records.snap(now), 5e-324))
        return self.records.current(subject, self.records.snap(now))

    def at_risk(self, now: float, most: int) -> np.ndarray:
        """The subjects at risk, or a fixed sample of ``most`` of them."""
        found = np.flatnonzero(self.record(np.arange(self.records.n_subjects), now) >= 0)
        if len(found) > most:
            found = np.sort(np.random.default_rng(0).choice(found, most, replace=False))
        return found

    def states(self, subject: np.ndarray, now: Any) -> np.ndarray:
        """Inputs x pairs, for subjects who are at risk."""
        subject, now = np.broadcast_arrays(subject, self.records.snap(now))
        if self.forecasts:
            return self._workings.states(subject.copy(), now.copy())
        return np.take(self._workings.bins, self.record(subject, now), axis=1)

    def news(self, subject: np.ndarray, since: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Pairs x inputs: whether the input's covariate changed in any record in between."""
        first, last = self.record(subject, since), self.record(subject, now)
        table = in_model_order(self.table, self.names)
        changed = np.ones((len(self.names) + 1, len(subject)), dtype=bool)
        for j in range(len(self.names)):
            codes = pd.factorize(table.get(j))[0][self.records.rows]
            count = np.cumsum(np.diff(codes, prepend=0) != 0)
            changed[j] = count[last] > count[first]
        return changed[self.covariate].T

    def check(self, subject: np.ndarray, now: np.ndarray) -> None:
        """Refuse the horizon, or warn of these predictions, as ``predict_risk`` would."""
        if self.forecasts:
            self._paths.risk(subject, now, [self.horizon])
        elif self.horizon is not None:
            warn(held_state_notice(), category=AssumptionWarning)

    def predict(self, states: np.ndarray, now: float) -> np.ndarray:
        """One value for each column, on one thread."""
        states, n = np.ascontiguousarray(states), states.shape[1]
        if n == 0:
            return np.empty(0)
        if self.forecasts:
            risk = self._workings.risk(states, np.full(n, now), np.array([self.horizon]))
            return risk[:, self._causes, 0].sum(axis=1)
        if self.horizon is None:
            return self._workings.hazard(states, np.arange(n), np.full(n, now), None)
        return self._workings.risk(states, now, now + self.horizon)

    def places(self, subjects: Any) -> np.ndarray:
        """The positions of the subjects with these ids; of all for None."""
        if subjects is None:
            return np.arange(self.records.n_subjects)
        wanted = list(
            dict.fromkeys(subjects if pd.api.types.is_list_like(subjects) else [subjects])
        )
        found = pd.Index(self.records.ids).get_indexer(pd.Index(wanted))
        if not len(found) or found.min() < 0:
            raise DataError(
                f"No subject has the id {listed([wanted[i] for i in np.flatnonzero(found < 0)])}. "
                f"The ids are {listed(list(self.records.ids), 5)}."
                if len(found)
                else "subjects is empty. Give some ids, or None for all."
            )
        return found

    def moments(self, times: Any, subject: np.ndarray, name: str) -> np.ndarray:
        """One time for each of ``subject``, from one for all, a Series by id, or a list."""
        if not isinstance(times, pd.Series):
            checked_times(times, name)
        return subject_moments(times, replace(self.records, ids=self.records.ids[subject])).copy()


def in_model_order(X: Any, names: list[str]) -> Columns:
    """The columns as a model matches them: by name if it can, and else by position."""
    table = as_columns(X)
    return table.select(names) if set(names) <= set(table.names or ()) else table


def _places(cause: Any, causes: tuple[Any, ...]) -> list[int]:
    found = [
        k for k, one in enumerate(causes) if cause is None or cause_key(one) == cause_key(cause)
    ]
    if not found:
        raise DataError(f"The model has no cause {listed([cause])}. It has {listed(causes)}.")
    return found
