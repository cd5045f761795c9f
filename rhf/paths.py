"""What a hazard model and a forecaster must offer, and the one place that unwraps pipelines.

Scores, explanations, plots, reports and the command line use a model through this module alone.
"""

from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from rhf.attached.common import MAX_OUTPUT_VALUES, Attached, check_output_size, check_same_rows
from rhf.attached.forecasts import ForecastPaths, ForecastWorkings
from rhf.attached.hazards import HazardPaths, HazardWorkings, PathPrediction, Pieces
from rhf.data.columns import as_columns
from rhf.data.grid import cell_of, checked_grid
from rhf.data.records import as_records
from rhf.data.spans import cut_spans
from rhf.errors import DataError, worded

__all__ = [
    "MAX_OUTPUT_VALUES",
    "Attached",
    "ForecastPaths",
    "ForecastWorkings",
    "Forecaster",
    "HazardModel",
    "HazardPaths",
    "HazardWorkings",
    "PathPrediction",
    "Pieces",
    "check_output_size",
    "check_same_rows",
    "cut_spans",
    "hazard_paths",
    "require_oob",
    "unwrap",
]

_HAZARDS_AT_ONCE = 1 << 22
Paths = TypeVar("Paths", bound=Attached)


@runtime_checkable
class HazardModel(Protocol):
    """A fitted model of the event rate, given the time and the current covariates."""

    def predict_hazard(self, X: Any, times: ArrayLike | None = None) -> np.ndarray:
        """The hazard in each row's state at each time, rows x times."""

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> HazardPaths:
        """The model along the records ``X, y``. The event column is optional.

        With ``oob``, the training subjects among them, if any, meet only trees that never saw
        them or their cluster. Other subjects meet all trees.
        """


@runtime_checkable
class Forecaster(Protocol):
    """A fitted model of each cause's risk, from any moment up to ``horizon`` ahead."""

    horizon: float
    causes_: Any
    landmarks_: np.ndarray

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> ForecastPaths:
        """The model along the records ``X, y``; ``oob`` is as for a ``HazardModel``."""


def unwrap(model: Any, X: Any) -> tuple[Any, Any]:
    """The model inside any searches and pipelines, and ``X`` as that model takes it."""
    while True:
        if hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "steps"):
            for _, step in model.steps[:-1]:
                if step is not None and not isinstance(step, str):  # str: "passthrough"
                    X = step.transform(X)
            model = model.steps[-1][1]
        elif hasattr(model, "refit") and hasattr(model, "estimator"):
            raise DataError("This search holds no model. Fit it first, with refit=True.")
        else:
            break
    if not getattr(model, "__sklearn_is_fitted__", lambda: True)():
        from sklearn.exceptions import NotFittedError

        raise NotFittedError(f"This {type(model).__name__} is not fitted yet. Call fit first.")
    return model, X


def hazard_paths(
    model: Any, X: Any, y: Any, *, oob: bool | None = False, breaks: ArrayLike | None = None
) -> HazardPaths:
    """Attach a hazard model to records, for the scores in ``rhf.evaluation``.

    Parameters
    ----------
    model : object
        A forest, also inside a ``Pipeline`` or a search, or any object whose
        ``predict_hazard(X, times)`` returns rows x times.
    X, y : table
        Records as for ``fit``.
    oob : bool or None
        Whether a forest's training subjects meet only trees that never saw them. True also
        refuses records without any training subject; None does not.
    breaks : array, optional
        For a model that is no forest, the right ends of the cells within which its hazard
        is constant. By default its ``time_grid_``.

    Returns
    -------
    HazardPaths
        The model's hazard along these records.

    Examples
    --------
    >>> X, y = rhf.example_cohort(200)
    >>> forest = rhf.RandomHazardForest(50).fit(X, y)
    >>> paths = rhf.hazard_paths(forest, X, y, oob=True)
    >>> int(paths.recognised.sum()), paths.at([1, 2, 3]).hazard.shape
    (200, (200, 3))
    """
    model, X = unwrap(model, X)
    if isinstance(model, Forecaster):
        raise DataError("A forecaster gives risks, not hazards. Use its forecast method.")
    records = as_records(y)
    if isinstance(model, HazardModel):
        paths = model.attach(X, records, oob=oob is None or bool(oob))
        return require_oob(paths) if oob else paths
    if oob:
        raise DataError("Only a forest has out-of-bag hazards. Use held-out data instead.")
    if breaks is None and not hasattr(model, "time_grid_"):
        raise DataError("Pass breaks: the times between which the model's hazard is constant.")
    grid = checked_grid(model.time_grid_ if breaks is None else breaks)
    check_same_rows(as_columns(X).n_rows, records)

    def hazard(record: np.ndarray, times: np.ndarray) -> np.ndarray:
        values = np.empty(len(record))
        step = max(1, _HAZARDS_AT_ONCE // len(grid))
        for first in range(0, len(record), step):
            part = slice(first, first + step)
            rows, row = np.unique(records.rows[record[part]], return_inverse=True)
            cells, cell = np.unique(cell_of(grid, times[part]), return_inverse=True)
            states = X.take(rows) if isinstance(X, pd.DataFrame | pa.Table) else X[rows]
            values[part] = np.asarray(model.predict_hazard(states, grid[cells]))[row, cell]
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise DataError("The model returned a negative, infinite or missing hazard.")
        return values

    return HazardPaths(records, grid, hazard)


def require_oob(paths: Paths) -> Paths:
    """Refuse paths that were to be out of bag, but hold no training subject."""
    if not paths.oob:
        found = (
            "these records differ: none of these subjects is among them"
            if paths.recognises_subjects
            else "these records differ from exactly that table, which is all that this model knows"
        )
        raise DataError(
            f"Out-of-bag results need the subjects that the forest was fitted to, and {found}. "
            f"For other data, leave {worded('oob', '--oob')} off."
        )
    return paths
