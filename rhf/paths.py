"""What a hazard model and a forecaster must offer, and each attached to start-stop records.

Scores, explanations, plots, reports and the command line use a model through this module alone.
A hazard is evaluated along covariate paths (section 4.3) exactly, and in chunks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
from numba import njit
from numpy.typing import ArrayLike

from rhf.data.columns import as_columns
from rhf.data.grid import cell_of, checked_grid, checked_times
from rhf.data.records import Records, as_records
from rhf.errors import DataError, worded

if TYPE_CHECKING:
    from rhf.forest.binning import Feature
    from rhf.forest.trees import Trees

MAX_OUTPUT_VALUES = 1_000_000_000
_CHUNK = 1 << 19
Paths = TypeVar("Paths", bound="Attached")


@runtime_checkable
class HazardModel(Protocol):
    """A fitted model of the event rate, given the time and the current covariates."""

    def predict_hazard(self, X: Any, times: ArrayLike | None = None) -> np.ndarray:
        """The hazard in each row's state at each time, rows x times."""

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> "HazardPaths":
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

    def attach(self, X: Any, y: Any, *, oob: bool = False) -> "ForecastPaths":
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


class HazardWorkings(NamedTuple):
    """What explanations need of a forest. ``bins`` is uint8, covariates x records.

    ``hazard(bins, row, times, subject)`` is the hazard of any such matrix's columns ``row`` at
    ``times``, on one thread. ``subject`` is None for all trees, or gives for each column the
    subject whose trees it is to meet. ``risk(bins, lower, upper)`` is each column's probability
    of an event, were it to hold, from all trees.
    """

    features: "Sequence[Feature]"
    bins: np.ndarray
    trees: "Trees"
    threads: int
    hazard: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None], np.ndarray]
    risk: Callable[[np.ndarray, float, float], np.ndarray]


class ForecastWorkings(NamedTuple):
    """What explanations need of a forecaster, whose inputs derive from the covariates ``names``.

    For each input, ``covariate`` is its source's place in ``names`` (-1 for none, as for time),
    ``measuring`` whether it tells of measuring rather than of the value, and ``latest`` whether
    it is the current value. ``states(subject, now)`` is uint8, inputs x pairs, and
    ``risk(bins, now, horizons)`` turns any such matrix into columns x causes x horizons, with all
    trees, on one thread.
    """

    names: list[str]
    features: "Sequence[Feature]"
    covariate: np.ndarray
    measuring: np.ndarray
    latest: np.ndarray
    threads: int
    states: Callable[[np.ndarray, np.ndarray], np.ndarray]
    risk: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Attached:
    """A model with ``records``, and what a score of it must know about its training.

    ``oob``: some subjects are taken out of bag. ``recognises_subjects``: the model knows its
    training subjects one by one, and not just as one unchanged table or not at all.
    ``fitted_with``: which of "sample_weight" (unequal) and "groups" its fit had. ``scaled``: the
    fit made its out-of-bag expected events equal those observed.
    """

    records: Records
    oob: bool = False
    recognises_subjects: bool = False
    fitted_with: frozenset[str] = frozenset()
    scaled: bool = False

    @cached_property
    def recognised(self) -> np.ndarray:
        """Whether the model was fitted to each subject, as far as it can tell."""
        return np.zeros(self.records.n_subjects, dtype=bool)


class ForecastPaths(Attached):
    """Any forecaster, attached to start-stop records.

    ``risk(record, now, horizons)`` gives pairs x causes x horizons: each cause's probability in
    ``(now, now + horizon]``, for the subject of each record, which is the one in force at ``now``.
    """

    workings: ForecastWorkings | None = None

    def __init__(
        self,
        records: Records,
        causes: Sequence[Any],
        risk: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        self.records, self.causes, self._risk = records, tuple(causes), risk

    def observed(self, subject: ArrayLike, now: ArrayLike) -> np.ndarray:
        """Whether each subject is under observation at its moment, and so has a forecast."""
        return self.records.current(subject, self.records.snap(now)) >= 0

    def risk(self, subject: ArrayLike, now: ArrayLike, horizons: ArrayLike) -> np.ndarray:
        """Pairs x causes x horizons, for positions in ``records.ids`` with one moment each.

        The risk is NaN for a subject who is not under observation at that moment.
        """
        owner, moment = np.broadcast_arrays(np.atleast_1d(subject), self.records.snap(now))
        ahead = checked_times(horizons, "horizons")
        record = self.records.current(owner, moment)
        values = np.full((len(record), len(self.causes), len(ahead)), np.nan)
        if (known := record >= 0).any():
            values[known] = self._risk(record[known], moment[known], ahead)
        return values


class Pieces(NamedTuple):
    """Stretches ``(start, stop]`` of records, each within one cell and of constant hazard."""

    record: np.ndarray
    cell: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    hazard: np.ndarray


@dataclass(frozen=True, eq=False)
class PathPrediction:
    """Hazard and cumulative hazard along each subject's path.

    Attributes
    ----------
    ids, times : array
        The subjects, sorted, and the times as they were asked for.
    hazard, cumulative_hazard : array
        Subjects x times. Off the path the hazard is NaN and its integral flat.
    """

    ids: np.ndarray
    times: np.ndarray
    hazard: np.ndarray
    cumulative_hazard: np.ndarray

    def to_frame(self) -> pd.DataFrame:
        """The same values as a long table.

        Returns
        -------
        DataFrame
            One row per subject and time: id, time, hazard, cumulative_hazard.
        """
        return pd.DataFrame(
            {
                "id": np.repeat(self.ids, len(self.times)),
                "time": np.tile(self.times, len(self.ids)),
                "hazard": self.hazard.ravel(),
                "cumulative_hazard": self.cumulative_hazard.ravel(),
            }
        )


class HazardPaths(Attached):
    """Any hazard model, attached to start-stop records, for the scores in ``rhf.evaluation``.

    Parameters
    ----------
    records : table with the columns id, start, stop and event
        The ``y`` of the forests. Only scores need the event column.
    breaks : array
        The hazard must be constant in time within each cell ``(breaks[k - 1], breaks[k]]``.
        The last cell's value holds from then on.
    hazard : function
        ``hazard(row, times)`` takes two arrays of one length and gives the hazard at each pair,
        with the covariates of that row of the table (from 0) held fixed whatever the time.

    Attributes
    ----------
    records : Records
        The table sorted by subject and time. The methods below number records in this order;
        record ``r`` is row ``records.rows[r]`` of the table.

    Examples
    --------
    >>> import numpy as np, pandas as pd, rhf
    >>> y = pd.DataFrame({"id": [2, 1], "start": 0, "stop": [4, 5], "event": [1, 0]})
    >>> rate = np.array([0.5, 0.1])
    >>> paths = rhf.HazardPaths(y, [5], lambda row, times: rate[row])
    >>> paths.at([2]).to_frame()
       id  time  hazard  cumulative_hazard
    0   1   2.0     0.1                0.2
    1   2   2.0     0.5                1.0
    """

    workings: HazardWorkings | None = None

    def __init__(
        self,
        records: Any,
        breaks: ArrayLike,
        hazard: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> None:
        self.records = as_records(records, need_event=None)
        self.breaks = np.asarray(breaks, dtype=np.float64)
        self._hazard = hazard
        if not isinstance(records, Records):
            rows = self.records.rows
            self._hazard = lambda record, times: hazard(rows[record], times)

    def ranking_factor(self, record: np.ndarray, times: np.ndarray) -> np.ndarray | float:
        """What to multiply hazards by before subjects are ranked against one another.

        Parameters
        ----------
        record, times : array
            Pairs of record and time.

        Returns
        -------
        array or float
            1, except out of bag, where each subject meets other trees.
        """
        return 1.0

    def for_survival(self) -> "HazardPaths":
        """The paths whose integral is minus the log of a probability of no event.

        Returns
        -------
        HazardPaths
            As a rule, these paths. A forest fitted to whole periods, or to subjects who all
            entered late, has others: see ``RandomHazardForest.predict_survival``.
        """
        return self

    def risk(self, record: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """The probability of an event in ``(lower, upper]``, were each record's state to hold.

        Parameters
        ----------
        record, lower, upper : array
            Records and spans of time, broadcast together.

        Returns
        -------
        array
            The probabilities; NaN where the record is -1.
        """
        return -np.expm1(-self.for_survival().integral(record, lower, upper))

    def hazard(self, record: ArrayLike, times: ArrayLike) -> np.ndarray:
        """The hazard at pairs of record and time.

        Parameters
        ----------
        record, times : array
            Record numbers and times, broadcast together.

        Returns
        -------
        array
            The hazards; NaN where the record is -1.
        """
        records, at = np.broadcast_arrays(record, np.asarray(times, dtype=np.float64))
        values = np.full(records.shape, np.nan)
        known = records >= 0
        if known.any():
            values[known] = self._hazard(records[known], at[known])
        return values

    def integral(self, record: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """The hazard integrated over ``(lower, upper]`` with each record's state held fixed.

        Parameters
        ----------
        record, lower, upper : array
            Records and spans of time, broadcast together.

        Returns
        -------
        array
            The integrals; NaN where the record is -1.
        """
        records, start, stop = np.broadcast_arrays(record, lower, upper)
        flat = records.ravel()
        total = np.where(flat < 0, np.nan, 0.0)
        for span, left, right in cut_spans(start.ravel(), stop.ravel(), self.breaks[:-1]):
            area = self.hazard(flat[span], right) * (right - left)
            total[span[0] : span[-1] + 1] += np.bincount(span - span[0], area)
        return total.reshape(records.shape)

    def pieces(self, edges: ArrayLike | None = None) -> Iterator[Pieces]:
        """All follow-up in record order, cut into stretches of constant hazard.

        Parameters
        ----------
        edges : array, optional
            Times to cut at, besides the breaks.

        Yields
        ------
        Pieces
            Chunks of the arrays record, cell, start, stop and hazard.
        """
        cuts = self.breaks[:-1]
        if edges is not None:
            cuts = np.union1d(cuts, np.asarray(edges, dtype=np.float64))
        for record, start, stop in cut_spans(self.records.start, self.records.stop, cuts):
            cell = cell_of(self.breaks, stop)
            yield Pieces(record, cell, start, stop, self._hazard(record, stop))

    def at(self, times: ArrayLike, carry_forward: bool = False) -> PathPrediction:
        """Each subject's hazard and its exact integral along the path, at the given times.

        Off the path (before entry, in gaps, after the last stop) the hazard is NaN and the
        integral is flat. At time zero the hazard is that of a record starting there.

        Parameters
        ----------
        times : array
            The times, in any order.
        carry_forward : bool
            Whether each record holds until the next one starts, and the last for ever.

        Returns
        -------
        PathPrediction
            Subjects x times.
        """
        records, asked = self.records, checked_times(times)
        check_output_size(records.n_subjects, len(asked))
        # The smallest positive number stands for "just after zero".
        ordered, place = np.unique(np.maximum(records.snap(asked), 5e-324), return_inverse=True)
        reach = records.stop
        if carry_forward:
            reach = np.append(records.start[1:], np.inf)
            reach[records.offsets[1:] - 1] = np.inf
        hazard = np.full((records.n_subjects, len(ordered)), np.nan)
        gained = np.zeros(hazard.shape)
        for record, start, stop in cut_spans(
            records.start, np.minimum(reach, ordered[-1]), self.breaks[:-1]
        ):
            values = np.asarray(self._hazard(record, stop), dtype=np.float64)
            _spread(records.subject[record], start, stop, values, ordered, hazard, gained)
        cumulative = np.cumsum(gained, axis=1, out=gained)
        if not np.array_equal(place, np.arange(len(place))):
            hazard, cumulative = hazard[:, place], cumulative[:, place]
        cumulative[:, asked == 0] = 0.0
        return PathPrediction(records.ids, asked, hazard, cumulative)

    def subject_risk(self) -> np.ndarray:
        """Each subject's loss: minus the log likelihood (section 4.4).

        Returns
        -------
        array
            In the order of the sorted ids; infinite after an event at a hazard of zero.
        """
        records = as_records(self.records)
        risk = self.integral(np.arange(len(records)), records.start, records.stop)
        events = np.flatnonzero(records.event)
        with np.errstate(divide="ignore"):
            risk[events] -= np.log(self.hazard(events, records.stop[events]))
        return np.add.reduceat(risk, records.offsets[:-1])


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
        step = max(1, 8 * _CHUNK // len(grid))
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


def check_same_rows(n_rows: int, records: Records) -> None:
    if n_rows != records.n_rows:
        raise DataError(
            f"X has {n_rows:,} rows and y has {records.n_rows:,}. They need one row per record."
        )


def check_output_size(n_rows: int, n_times: int) -> None:
    if n_rows * n_times > MAX_OUTPUT_VALUES:
        raise DataError(
            f"{n_rows:,} rows at {n_times:,} times exceed the limit of {MAX_OUTPUT_VALUES:,} "
            "values in one result. Ask for fewer times, or predict in parts."
        )


def cut_spans(
    start: np.ndarray, stop: np.ndarray, cuts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Cut spans ``(start, stop]`` at ``cuts``; yield chunks of (span, start, stop)."""
    start, stop, cuts = (_read_only(a) for a in (start, stop, cuts))
    done = 0
    while done < len(start):
        done, span, left, right = _cut(start, stop, cuts, done, _CHUNK)
        if len(span):
            yield span, left, right


def _read_only(values: np.ndarray) -> np.ndarray:
    """One array type, so that a kernel is compiled once."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@njit(cache=True, nogil=True)
def _cut(
    start: np.ndarray, stop: np.ndarray, cuts: np.ndarray, r: int, chunk: int
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    room = min(chunk + len(cuts), (len(start) - r) * (len(cuts) + 1))
    span, left, right = np.empty(room, np.int64), np.empty(room), np.empty(room)
    n = k = 0
    while r < len(start) and n < chunk:
        at = start[r]
        k = _first_after(cuts, at, k)
        while at < stop[r]:
            span[n], left[n] = r, at
            if k < len(cuts) and cuts[k] < stop[r]:
                at = cuts[k]
                k += 1
            else:
                at = stop[r]
            right[n] = at
            n += 1
        r += 1
    return r, span[:n], left[:n], right[:n]


@njit(cache=True, nogil=True)
def _first_after(times: np.ndarray, at: float, guess: int) -> int:
    """The first index with ``times[k] > at``. Paths run forward, so the last answer is near."""
    k = guess if guess > 0 and times[guess - 1] <= at else 0
    while k < len(times) and times[k] <= at:
        k += 1
    return k


@njit(cache=True, nogil=True)
def _spread(
    subject: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    hazard: np.ndarray,
    gained: np.ndarray,
) -> None:
    """Write each piece's hazard at the times it covers, and its area between those times."""
    k = 0
    for p in range(len(subject)):
        at = start[p]
        k = _first_after(times, at, k)
        while k < len(times) and times[k] <= stop[p]:
            hazard[subject[p], k] = values[p]
            gained[subject[p], k] += values[p] * (times[k] - at)
            at = times[k]
            k += 1
        if at < stop[p]:
            gained[subject[p], k] += values[p] * (stop[p] - at)
