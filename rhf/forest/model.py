"""What every estimator shares: checks before fitting, fitted facts, saving, and recognition."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import isclose
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from rhf.data import lookahead
from rhf.data.columns import Columns, parquet_columns
from rhf.data.covariates import warn_of_lookalikes
from rhf.data.records import Records, as_records
from rhf.data.subjects import subject_groups, subject_weights
from rhf.errors import DataError, kept_warnings, warn
from rhf.forest import inputs
from rhf.forest._runtime import begun, thread_count
from rhf.forest.binning import Binner, fit_binner
from rhf.forest.recognition import Fingerprints
from rhf.paths import Attached
from rhf.storage import archive

Paths = TypeVar("Paths", bound=Attached)


@dataclass(frozen=True, eq=False)
class Training:
    """Checked training data. ``weight`` and ``groups`` (codes, or None) are by subject.

    The events' weights average one, so that whatever is counted in events (priors, the least
    in a leaf) means the same under case-cohort weights as without weights.
    """

    table: Columns
    records: Records
    weight: np.ndarray
    groups: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Fitted:
    """All of a model's fitted state. ``core`` is what it grew; ``facts`` is JSON.

    ``binner`` is for the user's covariates. Files of version 1 have no ``fingerprints``.
    """

    binner: Binner
    core: Any
    facts: dict[str, Any]
    fingerprints: Fingerprints | None


class Model(BaseEstimator):
    """A subclass writes ``_plan``, ``_grow``, ``_restore_core`` and ``attach``.

    Its core has a method ``stored()``, which returns what ``rhf.storage.archive`` is to write.
    """

    n_jobs: int | None

    def fit(
        self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None
    ) -> Self:
        """Fit to start-stop records.

        Parameters
        ----------
        X : pandas, polars or Arrow table, or array
            One row of covariates per record, as known at the record's start. Missing values
            are allowed. Text and categorical columns are split as categories.
        y : table with the columns id, start, stop and event
            Without id, each row is a subject. Right-censored data may be two columns, a time
            and an event indicator, as in scikit-survival.
        sample_weight : array, optional
            One value per row, equal within a subject. It multiplies the subject's events and
            exposure. Only the ratios matter.
        groups : array, optional
            One label per row, equal within a subject: the family, hospital or other cluster.
            Each tree then sees whole clusters, so out-of-bag results are those of new clusters.

        Returns
        -------
        self
            The fitted model.
        """
        with kept_warnings() as notes:
            table, records = inputs.training_table(X, y, getattr(self, "causes", None))
            weight = inputs.per_event(subject_weights(sample_weight, records), records)
            training = Training(table, records, weight, subject_groups(groups, records))
            inputs.check_clusters(training.groups, weight)
            named = getattr(self, "categorical_features", None)
            declared = inputs.column_places("categorical_features", named, table)
            plan = self._plan(training)
            binner, bins = fit_binner(table, records.rows, declared, self._threads)
            for feature in binner.features:
                warn_of_lookalikes(f"In {feature.name!r}, the levels", feature.levels or ())
            leaks = begun(partial(lookahead.check, table, records), self._threads)
            core, facts = self._grow(plan, training, binner, bins)
            for message in leaks():
                warn(message)
        given = {"sample_weight": np.ptp(weight) > 0, "groups": groups is not None}
        facts |= {
            "n_events": int(records.event.sum()),
            "n_records": len(records),
            "follow_up": records.follow_up,
            "recurrent": records.recurrent,
            "censoring": records.censoring,
            "n_subjects": records.n_subjects,
            "fitted_with": [name for name, used in given.items() if used],
            "warnings": list(notes),
        }
        return self._become(Fitted(binner, core, facts, Fingerprints.of(bins, records)), {})

    def _plan(self, training: Training) -> Any:
        """Check the settings against the data, before any work is done."""
        raise NotImplementedError

    def _grow(
        self, plan: Any, training: Training, binner: Binner, bins: np.ndarray
    ) -> tuple[Any, dict[str, Any]]:
        """Return the core, and its ``oob_risk`` with any other facts to keep."""
        raise NotImplementedError

    def _restore_core(self, part: archive.Part, binner: Binner) -> Any:
        """Read and check what the core's ``stored()`` gave."""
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
        weight: str | None = None,
        group: str | None = None,
    ) -> Self:
        """Fit to a Parquet file, reading one column at a time.

        Parameters
        ----------
        path : str or path
            A file with one row per record.
        id, start, stop, event : str
            The names of the outcome's columns.
        covariates : list of str, optional
            By default, all the columns that have no other role.
        weight, group : str, optional
            The columns that hold ``sample_weight`` and ``groups``, as in ``fit``.

        Returns
        -------
        self
            The fitted model.
        """
        table = parquet_columns(path)
        outcome = table.select([id, start, stop, event])
        if covariates is None:
            taken = (id, start, stop, event, weight, group)
            covariates = [name for name in table.names or [] if name not in taken]
        if leaked := {id, stop, event} & set(covariates):
            raise DataError(f"The outcome column {min(leaked)!r} cannot be a covariate.")
        extra = [None if name is None else table.select([name]).get(0) for name in (weight, group)]
        y = Columns(None, outcome.n_rows, 4, outcome.get)
        return self.fit(table.select(covariates), y, *extra)

    def _become(self, fitted: Fitted, metadata: dict[str, Any]) -> Self:
        """Set all of the fitted state at once, so that a failed fit changes nothing."""
        binner, facts = fitted.binner, fitted.facts
        self._state = fitted
        self.metadata_ = metadata
        self.oob_risk_ = float(facts["oob_risk"])
        self.n_events_ = int(facts["n_events"])
        self.n_subjects_ = int(facts["n_subjects"])
        self.n_records_ = facts.get("n_records")
        self.censoring_ = facts.get("censoring")
        self.data_warnings_ = [str(note) for note in facts.get("warnings", [])]
        self.n_features_in_ = len(binner.features)
        self.categories_ = {f.name: list(f.levels) for f in binner.features if f.levels is not None}
        self.__dict__.pop("feature_names_in_", None)
        if binner.named:
            self.feature_names_in_ = np.array(binner.names, dtype=object)
        return self

    def save(self, path: str | os.PathLike[str], metadata: Mapping[str, Any] | None = None) -> None:
        """Write a model file for ``rhf.load``.

        Parameters
        ----------
        path : str or path
            The file to write. It is replaced only once the new one is complete.
        metadata : dict, optional
            Any JSON data, which comes back as ``metadata_``.
        """
        fitted = self._fitted
        contents = {
            "estimator": next(
                c.__name__ for c in type(self).__mro__ if c.__module__.startswith("rhf.")
            ),
            "params": archive.stored_params(self.get_params()),
            # As text, because JSON has neither infinity nor NaN.
            "facts": {**fitted.facts, "oob_risk": repr(float(fitted.facts["oob_risk"]))},
            **fitted.binner.stored(),
            **fitted.core.stored(),
        }
        if fitted.fingerprints is not None:
            contents["fingerprints"] = fitted.fingerprints.stored()
        archive.write(path, contents, dict(self.metadata_ if metadata is None else metadata))

    def __rhf_restore__(self, part: archive.Part) -> Self:
        """Take the fitted state from an open file: how ``rhf.load`` reverses ``save``."""
        binner = Binner.restored(part)
        core = self._restore_core(part, binner)
        facts = {**part["facts"], "oob_risk": float(part["facts"]["oob_risk"])}
        if part["format_version"] == 1:
            facts["n_subjects"] = core.in_bag.shape[1]
        fingerprints = None
        if "fingerprints" in part:
            fingerprints = Fingerprints.restored(
                part.part("fingerprints"), facts["n_subjects"], len(binner.features)
            )
        archive.require(facts["n_events"] > 0 and (fingerprints or facts["digest"]), "facts")
        return self._become(Fitted(binner, core, facts, fingerprints), dict(part["metadata"]))

    def is_training_data(self, X: Any, y: Any) -> bool:
        """Whether ``X, y`` are all the training records and no others.

        Parameters
        ----------
        X, y : table
            Records as for ``fit``. Row order, ids and rounding do not matter, except that a
            model from a file of version 1 knows only its exact table.

        Returns
        -------
        bool
            False for a part of the training data; ``attach(X, y).recognised`` tells which
            subjects the model was fitted to.
        """
        bins, records = self._encode(X, y, need_event=True)
        fingerprints = self._fitted.fingerprints
        if fingerprints is None:
            return bool(self._recognise(bins, records).min() >= 0)
        return fingerprints.are_all_of(bins, records)

    def _paired(
        self, X: Any, y: Any, need_event: bool | None, keep_closing: bool = False
    ) -> tuple[Columns, Records]:
        """New data, with its events read as in training."""
        facts = self._fitted.facts
        records = as_records(
            y,
            need_event=need_event,
            causes=getattr(self, "causes", None),
            censoring=facts.get("censoring"),
            keep_closing=keep_closing,
        )
        return inputs.matched(X, y, records), records

    def _encode(
        self, X: Any, y: Any, need_event: bool | None, keep_closing: bool = False
    ) -> tuple[np.ndarray, Records]:
        """The bins of the user's covariates in the order of the records, and the records."""
        table, records = self._paired(X, y, need_event, keep_closing)
        return self._fitted.binner.encode(table, records.rows, self._threads), records

    def _recognise(self, bins: np.ndarray, records: Records) -> np.ndarray:
        """Each subject's place among the training subjects, or -1."""
        fitted = self._fitted
        if fitted.fingerprints is not None:
            return fitted.fingerprints.find(bins, records)
        if (
            records.n_subjects == self.n_subjects_
            and _digest(bins, records) == fitted.facts["digest"]
        ):
            return np.arange(records.n_subjects)
        return np.full(records.n_subjects, -1)

    def _described(self, paths: Paths) -> Paths:
        """Tell attached paths what scores must know about the fit."""
        fingerprints, facts, records = self._fitted.fingerprints, self._fitted.facts, paths.records
        paths.recognises_subjects = fingerprints is not None
        paths.may_overlook = fingerprints is not None and fingerprints.are_coarse
        paths.fitted_with = frozenset(facts.get("fitted_with", ()))
        paths.has_training_totals = (
            records.n_subjects == self.n_subjects_
            and records.event.sum() == self.n_events_
            and (
                "follow_up" not in facts
                or isclose(records.follow_up, facts["follow_up"], rel_tol=1e-3)
            )
        )
        return paths

    @property
    def _fitted(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state

    @property
    def _threads(self) -> int:
        if self.n_jobs is not None and inputs.whole_number("n_jobs", self.n_jobs, -1024, 1024) == 0:
            raise DataError("n_jobs must not be 0. Use -1 for all cores.")
        return thread_count(self.n_jobs)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags


def _digest(bins: np.ndarray, records: Records) -> str:
    """How files of version 1 know their training table."""
    digest = hashlib.sha256(bins.data)
    for array, kind in (
        (records.offsets, "<i8"),
        (records.start + 0.0, "<f8"),  # adding zero turns -0.0 into 0.0
        (records.stop, "<f8"),
        (records.event, "u1"),
    ):
        digest.update(np.ascontiguousarray(array, dtype=kind).data)
    return digest.hexdigest()
