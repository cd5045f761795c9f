"""A hazard along covariate paths (section 4.3), evaluated exactly and in chunks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rhf.attached.common import Attached, check_output_size
from rhf.data.grid import cell_of, checked_times
from rhf.data.records import Records, as_records
from rhf.data.spans import cut_spans, spread

if TYPE_CHECKING:
    from rhf.forest.binning import Feature
    from rhf.forest.trees import Trees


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
            spread(records.subject[record], start, stop, values, ordered, hazard, gained)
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
