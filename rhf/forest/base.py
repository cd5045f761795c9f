"""What every fitted forest can do: the three predictions, scores and saving."""

import copy
import hashlib
import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from rhf.data.columns import Columns, as_columns, parquet_columns
from rhf.data.grid import cell_of, checked_times
from rhf.data.records import Records, as_records
from rhf.data.subjects import subject_weights
from rhf.errors import DataError
from rhf.forest import inputs
from rhf.forest._runtime import slices, thread_count
from rhf.forest.attached import ForestPaths
from rhf.forest.binning import Binner, fit_binner
from rhf.forest.curves import Curve, accumulate
from rhf.forest.ensemble import Ensemble, Pairs
from rhf.forest.risk import Sample, oob_tree_counts, risk_by_size
from rhf.forest.storage import Stored, write_model
from rhf.paths import HazardPaths, PathPrediction, check_output_size, require_oob


class BaseForest(BaseEstimator):
    """Times, hazards and risks are all on the time scale of ``y``."""

    n_jobs: int | None
    categorical_features: Any

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to start-stop records.

        Parameters
        ----------
        X : pandas, polars or Arrow table, or array
            One row of covariates per record, as known at the record's start. Missing values
            are allowed. Text and categorical columns are split as categories.
        y : table with the columns id, start, stop and event
            Or right-censored data as scikit-survival's (event, time) array.
        sample_weight : array, optional
            One value per row, equal within a subject. It multiplies the subject's events and
            exposure. Only the ratios matter.
        """
        table, records = inputs.training_table(X, y)
        weight = subject_weights(sample_weight, records)
        declared = inputs.column_places("categorical_features", self.categorical_features, table)
        plan = self._plan(table, records, weight)
        binner, bins = fit_binner(table, records.rows, declared, self._threads)
        inputs.warn_of_stop_time(binner, bins, records)
        ensemble, facts = self._grow(plan, binner, bins, records, weight)
        facts |= {"n_events": int(records.event.sum()), "digest": _digest(bins, records)}
        return self._become(binner, ensemble, facts, {})

    def _plan(self, table: Columns, records: Records, weight: np.ndarray) -> Any:
        """Check the settings against the data, before any work is done."""
        raise NotImplementedError

    def _grow(
        self, plan: Any, binner: Binner, bins: np.ndarray, records: Records, weight: np.ndarray
    ) -> tuple[Ensemble, dict[str, Any]]:
        """Return the grown forest, and its ``oob_risk`` with any other facts to keep."""
        raise NotImplementedError

    def fit_parquet(
        self,
        path: str | os.PathLike[str],
        *,
        id: str = "id",
        start: str = "start",
        stop: str = "stop",
        event: str = "event",
        covariates: Sequence[str] | None = None,
    ) -> Self:
        """Fit to a Parquet file, reading one column at a time; by default all the others."""
        table = parquet_columns(path)
        outcome = table.select([id, start, stop, event])
        if covariates is None:
            covariates = [n for n in table.names or [] if n not in (id, start, stop, event)]
        if leaked := {id, stop, event} & set(covariates):
            raise DataError(f"The outcome column {min(leaked)!r} cannot be a covariate.")
        records = as_records(Columns(None, outcome.n_rows, 4, outcome.get))
        return self.fit(table.select(covariates), records)

    def _become(
        self, binner: Binner, ensemble: Ensemble, facts: dict[str, Any], metadata: dict[str, Any]
    ) -> Self:
        """Set all of the fitted state at once, so that a failed fit changes nothing."""
        self._binner, self._ensemble, self._facts = binner, ensemble, facts
        self.metadata_ = metadata
        self.time_grid_ = ensemble.grid.copy()
        self.oob_risk_ = float(facts["oob_risk"])
        self.n_events_ = int(facts["n_events"])
        self.n_subjects_ = ensemble.in_bag.shape[1]
        self.n_features_in_ = len(binner.features)
        self.categories_ = {f.name: list(f.levels) for f in binner.features if f.levels is not None}
        self.__dict__.pop("feature_names_in_", None)
        if binner.named:
            self.feature_names_in_ = np.array(binner.names, dtype=object)
        return self

    def predict_hazard(self, X: Any, times: ArrayLike | None = None) -> np.ndarray:
        """The hazard map: the event rate in each row's state at each time, rows x times."""
        ensemble, table = self._fitted, as_columns(X)
        asked = ensemble.grid if times is None else checked_times(times)
        check_output_size(table.n_rows, len(asked))
        cells, column = np.unique(cell_of(ensemble.grid, asked), return_inverse=True)
        bins = self._binner.encode(table, np.arange(table.n_rows), self._threads)
        hazard = np.empty((table.n_rows, len(asked)))
        for part in slices(table.n_rows, max(1, 1_000_000 // len(asked))):
            rows = np.arange(part.start, part.stop)
            pairs = Pairs(bins, np.repeat(rows, len(cells)), np.tile(cells, len(rows)))
            hazard[part] = ensemble.hazard(pairs, self._threads).reshape(len(rows), -1)[:, column]
        return hazard

    def predict_record(self, values: Mapping[str, Any] | Sequence[Any], time: float) -> float:
        """The hazard of one record at one time, without the cost of a table: for monitoring.

        ``values`` maps column names to values, or lists the values in training order.
        """
        ensemble = self._fitted
        cell = cell_of(ensemble.grid, checked_times([time], "time"))
        pairs = Pairs(self._binner.encode_record(values), np.zeros(1, dtype=np.int64), cell)
        return float(ensemble.hazard(pairs, 1)[0])

    def predict_path(
        self,
        X: Any,
        y: Any,
        times: ArrayLike | None = None,
        *,
        carry_forward: bool = False,
        oob: bool = False,
    ) -> PathPrediction:
        """The hazard along each subject's observed path, and its integral (section 4.3).

        ``y`` needs no event column, and ``times`` defaults to the grid. Off the path the hazard
        is NaN and the integral flat, unless ``carry_forward`` holds each record until the next.
        With ``oob``, ``X, y`` must be the training data. The integral is not minus the log of a
        survival probability if the covariates are measured on the subject (section 2.2).
        """
        paths = self._paths(X, y, oob)
        return paths.at(self.time_grid_ if times is None else times, carry_forward)

    def predict_risk(
        self, X: Any, y: Any, now: ArrayLike, horizon: float, *, carry_forward: bool = False
    ) -> pd.Series:
        """Each subject's risk of an event in ``(now, now + horizon]`` if their state held.

        The state is the last record that starts at or before ``now``, which is one time or one
        per subject (a Series by id, or in the order of the sorted ids). The risk is NaN for a
        subject who is not under observation then, unless ``carry_forward`` uses an older record.
        """
        paths = self._paths(X, y, oob=False)
        records = paths.records
        if isinstance(now, pd.Series):
            now = now.reindex(records.ids)
        moment = checked_times(now, "now")
        if len(moment) not in (1, records.n_subjects):
            raise DataError(f"now must be one time, or one per subject ({records.n_subjects:,}).")
        length = inputs.real_number("horizon", horizon)
        record = records.latest(np.arange(records.n_subjects), moment)
        if not carry_forward:
            record = np.where(moment <= records.stop[record], record, -1)
        risk = -np.expm1(-paths.integral(record, moment, moment + length))
        return pd.Series(risk, index=pd.Index(records.ids, name="id"), name="risk")

    def predict_survival(self, X: Any, times: ArrayLike, y: Any = None) -> pd.DataFrame:
        """Survival under stated covariate scenarios, scenarios x times.

        Without ``y``, each row of ``X`` is a scenario that holds from time zero. With ``y``
        (id, start, stop), each id is a scenario that begins at its first start, and each state
        holds until the next. These are probabilities only for covariates that are fixed or set
        from outside, such as a planned dose (section 2.2).
        """
        asked = checked_times(times)
        if y is None:
            check_output_size(as_columns(X).n_rows, len(asked))
            total = accumulate(self._fitted.grid, self.predict_hazard(X), asked)
            index = X.index if isinstance(X, pd.DataFrame) else None
        else:
            path = self.predict_path(X, y, asked, carry_forward=True)
            total, index = path.cumulative_hazard, pd.Index(path.ids, name="id")
        return pd.DataFrame(np.exp(-total), index=index, columns=pd.Index(asked, name="time"))

    def predict_survival_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """A survival curve for each row held fixed; or, as an array, rows x ``time_grid_``."""
        return self._curves(X, return_array, survival=True)

    def predict_cumulative_hazard_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """Like ``predict_survival_function``, for the cumulative hazard."""
        return self._curves(X, return_array, survival=False)

    def _curves(self, X: Any, return_array: bool, survival: bool) -> np.ndarray:
        hazard, grid = self.predict_hazard(X), self._ensemble.grid
        if return_array:
            total = accumulate(grid, hazard, grid)
            return np.exp(-total) if survival else total
        return np.array([Curve(self.time_grid_, row, survival) for row in hazard], dtype=object)

    def predict(self, X: Any) -> np.ndarray:
        """A ranking score for each row held fixed: its cumulative hazard summed over the grid."""
        return self.predict_cumulative_hazard_function(X, return_array=True).sum(axis=1)

    def apply(self, X: Any) -> np.ndarray:
        """The leaf of each row in each tree, rows x trees."""
        ensemble, table = self._fitted, as_columns(X)
        check_output_size(table.n_rows, len(ensemble.trees))
        rows = np.arange(table.n_rows)
        bins = self._binner.encode(table, rows, self._threads)
        leaves = np.empty((len(rows), len(ensemble.trees)), dtype=np.int32)
        for part in ensemble.blocks(len(rows)):
            leaves[part] = ensemble.trees.leaves(bins, rows[part]).T
        return leaves

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The mean log likelihood per subject: minus the risk, so higher is better."""
        sample = self._sample(X, y, sample_weight, oob=False)
        return -sample.risk(lambda pairs: self._ensemble.hazard(pairs, self._threads))

    def risk_by_size(
        self,
        X: Any,
        y: Any,
        sizes: Sequence[int] | None = None,
        *,
        oob: bool = False,
        sample_weight: ArrayLike | None = None,
    ) -> pd.Series:
        """The risk of this forest with its trees cut back to each number of splits.

        ``sizes`` defaults to at most twenty, up to the size that was grown. With ``oob``,
        ``X, y`` must be the training data. A winsorized forest keeps its fitted fraction.
        """
        if sizes is None:
            largest = int(self._fitted.trees.n_splits.max())
            sizes = np.unique(np.ceil(np.arange(1, 21) * largest / 20).astype(int)).tolist()
        sizes = [inputs.whole_number("A tree size", s, 0, self._largest_size) for s in sizes]
        sample = self._sample(X, y, sample_weight, oob)
        risk = risk_by_size(self._ensemble, sample, sizes, self._threads)
        return pd.Series(risk, index=pd.Index(sizes, name="size"), name="risk")

    def truncate(self, size: int) -> Self:
        """A copy with only each tree's first ``size`` splits.

        Its ``oob_risk_`` is NaN, since that takes the data: see ``risk_by_size``.
        """
        size = inputs.whole_number("size", size, 0, self._largest_size)
        facts = {**self._facts, "oob_risk": np.nan}
        ensemble = self._ensemble.truncate(size)
        return copy.copy(self)._become(self._binner, ensemble, facts, dict(self.metadata_))

    @property
    def _largest_size(self) -> int:
        return self._fitted.trees.max_splits

    def is_training_data(self, X: Any, y: Any) -> bool:
        """Whether ``X, y`` are the training records, in any row order."""
        bins, records = self._encode(X, y, need_event=True)
        return bool(_digest(bins, records) == self._facts["digest"])

    def save(self, path: str | os.PathLike[str], metadata: Mapping[str, Any] | None = None) -> None:
        """Write a model file for ``rhf.load``. ``metadata`` is any JSON, kept as ``metadata_``."""
        ensemble = self._fitted
        notes = dict(self.metadata_ if metadata is None else metadata)
        kind = next(c.__name__ for c in type(self).__mro__ if c.__module__.startswith("rhf."))
        stored = Stored(kind, self.get_params(), self._binner, ensemble, self._facts, notes)
        write_model(path, stored)

    def _encode(
        self, X: Any, y: Any, need_event: bool | None, oob: bool = False
    ) -> tuple[np.ndarray, Records]:
        """The records, and their bins in the same order."""
        self._require_fit()
        table, records = inputs.paired(X, y, oob or need_event)
        bins = self._binner.encode(table, records.rows, self._threads)
        if oob and _digest(bins, records) != self._facts["digest"]:
            raise DataError(
                "Out-of-bag results need exactly the data that the forest was fitted to, and "
                "these records differ. For other data, leave oob off."
            )
        return bins, records

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> HazardPaths:
        """This forest's hazard along the records ``X, y``: see ``rhf.paths.HazardModel``."""
        bins, records = self._encode(X, y, need_event=None)

        def recognise() -> np.ndarray:
            return np.full(records.n_subjects, _digest(bins, records) == self._facts["digest"])

        paths = ForestPaths(
            records, self._binner, self._ensemble, bins, self._threads, recognise, oob
        )
        paths.scaled = getattr(self, "calibration_factor_", None) != 1
        return paths

    def _paths(self, X: Any, y: Any, oob: bool) -> HazardPaths:
        self._require_fit()
        paths = self.attach(X, inputs.paired(X, y, need_event=oob)[1], oob=oob)
        return require_oob(paths) if oob else paths

    def _sample(self, X: Any, y: Any, sample_weight: ArrayLike | None, oob: bool) -> Sample:
        bins, records = self._encode(X, y, need_event=True, oob=oob)
        weight = subject_weights(sample_weight, records)
        if oob:
            weight = weight * (oob_tree_counts(self._ensemble) > 0)
        return Sample(bins, records, self._ensemble.grid, weight, oob)

    def _require_fit(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    @property
    def _fitted(self) -> Ensemble:
        self._require_fit()
        return self._ensemble

    @property
    def _threads(self) -> int:
        if self.n_jobs is not None and inputs.whole_number("n_jobs", self.n_jobs, -1024, 1024) == 0:
            raise DataError("n_jobs must not be 0. Use -1 for all cores.")
        return thread_count(self.n_jobs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_ensemble")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags


def _digest(bins: np.ndarray, records: Records) -> str:
    """A fingerprint of the training data, from which no record can be recovered."""
    digest = hashlib.sha256(bins.data)
    for array, kind in (
        (records.offsets, "<i8"),
        (records.start + 0.0, "<f8"),  # adding zero turns -0.0 into 0.0
        (records.stop, "<f8"),
        (records.event, "u1"),
    ):
        digest.update(np.ascontiguousarray(array, dtype=kind).data)
    return digest.hexdigest()
