"""What both hazard forests can do: the three predictions, and their likelihood."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.data.columns import as_columns
from rhf.data.grid import cell_of, checked_times
from rhf.data.records import Records
from rhf.data.rounding import snap
from rhf.data.subjects import subject_moments, subject_weights
from rhf.errors import AssumptionWarning, held_state_notice, warn
from rhf.forest import inputs
from rhf.forest._runtime import slices
from rhf.forest.attached import ForestPaths
from rhf.forest.binning import Binner
from rhf.forest.curves import Curve, accumulate
from rhf.forest.ensemble import Grown, Pairs
from rhf.forest.model import Fitted, Model, Training
from rhf.forest.risk import Sample, oob_tree_counts, risk_by_size
from rhf.forest.survival import TimeScale, survival_rate
from rhf.paths import HazardPaths, PathPrediction, check_output_size, require_oob
from rhf.storage.archive import Part, require


class BaseForest(Model):
    """Times, hazards and risks are all on the time scale of ``y``."""

    _core_type: ClassVar[type[Grown]]

    def _grow_forest(
        self, plan: Any, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Grown, dict[str, Any]]:
        """Return the grown forest, and its ``oob_risk`` with any other facts to keep."""
        raise NotImplementedError

    def _grow(
        self, plan: Any, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Grown, dict[str, Any]]:
        forest, facts = self._grow_forest(plan, training, binner, bins)
        return forest, facts | TimeScale.of(training.records, training.weight, forest.grid).stored()

    def _restore_core(self, part: Part, binner: Binner) -> Grown:
        core = self._core_type.restored(part, len(binner.features))
        require(part["facts"].get("n_subjects") in (None, core.in_bag.shape[1]), "in_bag")
        return core

    def _become(self, fitted: Fitted, metadata: dict[str, Any]) -> Self:
        self._scale = TimeScale.restored(fitted.facts, len(fitted.core.grid))
        self.first_entry_ = self._scale.entry
        self.time_grid_ = fitted.core.grid.copy()
        self.n_trees_ = len(fitted.core.trees)
        return super()._become(fitted, metadata)

    @property
    def _ensemble(self) -> Grown:
        return self._fitted.core

    @property
    def _binner(self) -> Binner:
        return self._fitted.binner

    def predict_hazard(self, X: Any, times: ArrayLike | None = None) -> np.ndarray:
        """The hazard map: the event rate in each row's state at each time.

        Parameters
        ----------
        X : table or array
            One row of covariates for each state, with the training columns.
        times : array, optional
            By default ``time_grid_``.

        Returns
        -------
        array
            Rows x times, in events per unit of time at risk.
        """
        ensemble, table = self._ensemble, as_columns(X)
        asked = ensemble.grid if times is None else snap(checked_times(times), ensemble.grid)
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

        Parameters
        ----------
        values : mapping or sequence
            The covariates by column name, or in training order. None is missing.
        time : float
            The time on the scale of start and stop.

        Returns
        -------
        float
            The hazard.
        """
        ensemble = self._ensemble
        cell = cell_of(ensemble.grid, snap(checked_times([time], "time"), ensemble.grid))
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

        Off the path the hazard is NaN and the integral flat. The integral is not minus the log of
        a survival probability if the covariates are measured on the subject (section 2.2).

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. The event column is optional.
        times : array, optional
            By default ``time_grid_``.
        carry_forward : bool
            Whether each record holds until the next one starts, and the last for ever.
        oob : bool
            Whether the training subjects among them meet only trees that never saw them. There
            must be some.

        Returns
        -------
        PathPrediction
            The hazard and the cumulative hazard, subjects x times.
        """
        paths = self._paths(X, y, oob)
        return paths.at(self.time_grid_ if times is None else times, carry_forward)

    def predict_risk(
        self, X: Any, y: Any, now: ArrayLike, horizon: float, *, carry_forward: bool = False
    ) -> pd.Series:
        """Each subject's risk of an event in ``(now, now + horizon]`` if their state held.

        This is no forecast: it ignores how the covariates will change, and other events that may
        come first. It says so with an ``rhf.errors.AssumptionWarning``. ``ForecastForest``
        allows for both.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. The event column is optional.
        now : float, Series or array
            One time, or one per subject: a Series by id, or in the order of the sorted ids. The
            state is the last record that starts at or before it.
        horizon : float
            How far ahead to look.
        carry_forward : bool
            Whether a record that ended before ``now`` still gives the state.

        Returns
        -------
        Series
            By id. NaN for a subject who is not under observation at ``now``, or who has had the
            event, unless events recur.
        """
        paths = self._attached(*self._encode(X, y, None, keep_closing=True), oob=False)
        records, moment = paths.records, subject_moments(now, paths.records)
        length = inputs.real_number("horizon", horizon)
        record = records.latest(np.arange(records.n_subjects), moment)
        if not carry_forward:
            record = np.where(moment <= records.stop[record], record, -1)
        if not (self._fitted.facts.get("recurrent") or records.recurrent):
            record[records.event[record] & (moment >= records.stop[record])] = -1
        risk = paths.risk(record, moment, moment + length)
        if np.any(moment[record >= 0] < self.first_entry_ - 0.1 * length):
            warn(
                f"The forest knows no hazard before time {self.first_entry_:.6g}, when follow-up "
                "began in training, so a risk from an earlier moment counts only the time after "
                "that. Check that these times are on the training scale."
            )
        warn(held_state_notice(), category=AssumptionWarning)
        return pd.Series(risk, index=pd.Index(records.ids, name="id"), name="risk")

    def predict_survival(self, X: Any, times: ArrayLike, y: Any = None) -> pd.DataFrame:
        """Survival under stated covariate scenarios.

        These are probabilities only for covariates that are fixed or set from outside, such as a
        planned dose (section 2.2). They are for someone who has reached ``first_entry_``, the
        earliest time at which a training subject was observed. If the training times were whole
        periods, survival is a product over the periods, as in the Kaplan-Meier estimate.

        Parameters
        ----------
        X : table or array
            Without ``y``, each row is a scenario that holds throughout.
        times : array
            The times at which to give the survival.
        y : table with the columns id, start and stop, optional
            Each id is then a scenario that begins at its first start, and each state holds
            until the next.

        Returns
        -------
        DataFrame
            Scenarios x times.
        """
        asked = checked_times(times)
        if y is None:
            check_output_size(as_columns(X).n_rows, len(asked))
            rate = survival_rate(self.predict_hazard(X), self._scale.steps)
            total = accumulate(self.time_grid_, rate, asked, self._scale.entry)
            index = X.index if isinstance(X, pd.DataFrame) else None
        else:
            path = self._paths(X, y, oob=False).for_survival().at(asked, carry_forward=True)
            total, index = path.cumulative_hazard, pd.Index(path.ids, name="id")
        return pd.DataFrame(np.exp(-total), index=index, columns=pd.Index(asked, name="time"))

    def predict_survival_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """A survival curve for each row held fixed, as in ``predict_survival``.

        Parameters
        ----------
        X : table or array
            One row of covariates for each state, with the training columns.
        return_array : bool
            Whether to return the values at ``time_grid_`` in place of functions.

        Returns
        -------
        array
            A function of time for each row, or rows x ``time_grid_``.
        """
        return self._curves(X, return_array, survival=True)

    def predict_cumulative_hazard_function(self, X: Any, return_array: bool = False) -> np.ndarray:
        """The hazard of each row held fixed, integrated from ``first_entry_``.

        Parameters
        ----------
        X : table or array
            One row of covariates for each state, with the training columns.
        return_array : bool
            Whether to return the values at ``time_grid_`` in place of functions.

        Returns
        -------
        array
            A function of time for each row, or rows x ``time_grid_``.
        """
        return self._curves(X, return_array, survival=False)

    def _curves(self, X: Any, return_array: bool, survival: bool) -> np.ndarray:
        hazard, grid = self.predict_hazard(X), self._ensemble.grid
        entry, steps = self._scale
        rates = survival_rate(hazard, steps) if survival else hazard
        if return_array:
            total = accumulate(grid, rates, grid, entry)
            return np.exp(-total) if survival else total
        return np.array(
            [Curve(self.time_grid_, row, survival, entry) for row in rates], dtype=object
        )

    def predict(self, X: Any) -> np.ndarray:
        """A ranking score for each row held fixed: its cumulative hazard summed over the grid.

        Parameters
        ----------
        X : table or array
            One row of covariates for each state, with the training columns.

        Returns
        -------
        array
            One score per row. Higher means earlier events.
        """
        return self.predict_cumulative_hazard_function(X, return_array=True).sum(axis=1)

    def apply(self, X: Any) -> np.ndarray:
        """The leaf of each row in each tree.

        Parameters
        ----------
        X : table or array
            One row of covariates for each state, with the training columns.

        Returns
        -------
        array
            Leaf numbers, rows x trees.
        """
        ensemble, table = self._ensemble, as_columns(X)
        check_output_size(table.n_rows, len(ensemble.trees))
        rows = np.arange(table.n_rows)
        bins = self._binner.encode(table, rows, self._threads)
        leaves = np.empty((len(rows), len(ensemble.trees)), dtype=np.int32)
        for part in ensemble.blocks(len(rows)):
            leaves[part] = ensemble.trees.leaves(bins, rows[part]).T
        return leaves

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The mean log likelihood per subject: minus the loss, so higher is better.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. All trees are used, so give held-out subjects.
        sample_weight : array, optional
            One weight per row, as in ``fit``.

        Returns
        -------
        float
            The log likelihood.
        """
        _, sample = self._sample(X, y, sample_weight, oob=False)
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
        """The loss of this forest with its trees cut back to each number of splits.

        A winsorized forest keeps its fitted fraction.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``.
        sizes : list of int, optional
            By default at most twenty, up to the size that was grown.
        oob : bool
            Whether the training subjects among them meet only trees that never saw them. There
            must be some.
        sample_weight : array, optional
            One weight per row, as in ``fit``.

        Returns
        -------
        Series
            Minus the mean log likelihood per subject, by size.
        """
        if sizes is None:
            largest = int(self._ensemble.trees.n_splits.max())
            sizes = np.unique(np.ceil(np.arange(1, 21) * largest / 20).astype(int)).tolist()
        sizes = [inputs.whole_number("A tree size", s, 0, self._largest_size) for s in sizes]
        ensemble, sample = self._sample(X, y, sample_weight, oob)
        risk = risk_by_size(ensemble, sample, sizes, self._threads)
        return pd.Series(risk, index=pd.Index(sizes, name="size"), name="risk")

    def truncate(self, size: int) -> Self:
        """A copy with only each tree's first ``size`` splits.

        Parameters
        ----------
        size : int
            The most splits to keep.

        Returns
        -------
        forest
            Its ``oob_risk_`` is NaN, since that takes the data: see ``risk_by_size``.
        """
        size = inputs.whole_number("size", size, 0, self._largest_size)
        facts = {**self._fitted.facts, "oob_risk": np.nan}
        smaller = replace(self._fitted, core=self._ensemble.truncate(size), facts=facts)
        return copy.copy(self)._become(smaller, dict(self.metadata_))

    @property
    def _largest_size(self) -> int:
        return self._ensemble.trees.max_splits

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> HazardPaths:
        """This forest's hazard along some records, as scores and explanations use it.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. The event column is optional.
        oob : bool
            Whether the training subjects among them meet only trees that never saw them.

        Returns
        -------
        HazardPaths
            Its ``recognised`` says which subjects the forest was fitted to.
        """
        return self._attached(*self._encode(X, y, need_event=None), oob)

    def _attached(self, bins: np.ndarray, records: Records, oob: bool) -> HazardPaths:
        recognise = partial(self._recognise, bins, records)
        paths = ForestPaths(
            records, self._binner, self._ensemble, bins, self._scale, self._threads, recognise, oob
        )
        paths.scaled = getattr(self, "calibration_factor_", None) != 1
        return self._described(paths)

    def _paths(self, X: Any, y: Any, oob: bool) -> HazardPaths:
        paths = self._attached(*self._encode(X, y, need_event=None if oob else False), oob)
        return require_oob(paths) if oob else paths

    def _sample(
        self, X: Any, y: Any, sample_weight: ArrayLike | None, oob: bool
    ) -> tuple[Grown, Sample]:
        bins, records = self._encode(X, y, need_event=True)
        ensemble, weight = self._ensemble, subject_weights(sample_weight, records)
        if oob:
            require_oob(self._attached(bins, records, oob))
            ensemble = ensemble.for_subjects(self._recognise(bins, records))
            weight = weight * (oob_tree_counts(ensemble) > 0)
        return ensemble, Sample(bins, records, records.snap_edges(ensemble.grid), weight, oob)
