"""A forecaster along start-stop records: each cause's risk from any moment of them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhf.attached.common import Attached
from rhf.data.grid import checked_times
from rhf.data.records import Records

if TYPE_CHECKING:
    from rhf.forest.binning import Feature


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


class ForecastPaths(Attached):
    """Any forecaster, attached to start-stop records.

    ``risk(record, now, horizons)`` gives pairs x causes x horizons: each cause's probability in
    ``(now, now + horizon]``, for the subject of each record, which is the one in force at ``now``.
    A forecast that looks past the time ``reach`` is an extrapolation.
    """

    reach: float = np.inf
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
