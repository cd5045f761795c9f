"""What a forecaster knows at a moment: the state, the time, and the past, as one byte each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from rhf._compiled import kernel
from rhf.data import history
from rhf.data.records import Records
from rhf.forecast import projection
from rhf.forecast.landmarks import Moments
from rhf.forest._runtime import run_all
from rhf.forest.binning import MISSING, N_BINS, Binner, Feature, bin_edges
from rhf.storage.archive import Part, require

# The kinds of input. A covariate's STATE is its last known value, and its PROJECTION the value
# that its past leads one to expect. TIMING tells when it was measured, and not what was found.
STATE, TIME, PROJECTION, SUMMARY, TIMING = range(5)
_LAST, _SINCE = map(history.SUMMARIES.index, ("last", "since"))
_LEARNED_FROM = 20_000  # moments, for bin edges and projections
_VALUES_AT_ONCE = 4_000_000


class Past(NamedTuple):
    """Moment ``q`` is ``now[q]``, and knows the records ``first[q]`` to ``latest[q]``."""

    bins: np.ndarray  # the user's covariates x records
    start: np.ndarray
    first: np.ndarray
    latest: np.ndarray
    now: np.ndarray

    @classmethod
    def of(cls, bins: np.ndarray, records: Records, record: np.ndarray, now: np.ndarray) -> Self:
        return cls(bins, records.start, records.offsets[records.subject[record]], record, now)

    def some(self, moments: np.ndarray) -> "Past":
        """Some moments, in record order, with no more records than lie between them."""
        first, latest = self.first[moments], self.latest[moments]
        own = slice(first[0], latest[-1] + 1)
        shifted = first - own.start, latest - own.start
        return Past(self.bins[:, own], self.start[own].copy(), *shifted, self.now[moments])

    def chunks(self, width: int) -> Iterator[np.ndarray]:
        """Runs of moments for which ``width`` floats each, and for each record, fit in memory."""
        order = np.argsort(self.latest, kind="stable")
        cost = self.latest[order] // len(history.SUMMARIES) + np.arange(len(order))
        block = cost // max(1, _VALUES_AT_ONCE // width)
        yield from np.split(order, np.flatnonzero(np.diff(block)) + 1)


@dataclass(frozen=True, eq=False)
class Inputs:
    """``scale`` gives the number that each bin of each covariate stands for.

    ``varying`` lists the covariates whose past is summarised, and ``projections`` holds their
    coefficients. Of all the inputs that these allow, ``used`` are kept, and ``binner`` bins them.
    """

    scale: np.ndarray
    varying: np.ndarray
    pace: history.Pace
    horizon: float
    projections: np.ndarray
    used: np.ndarray
    binner: Binner

    @cached_property
    def _all(self) -> np.ndarray:
        """The kind and the covariate (-1 for none) of every possible input."""
        kinds = [TIMING if name in history.TIMING else SUMMARY for name in history.SUMMARIES[1:]]
        return np.array(
            [(STATE, j) for j in range(len(self.scale))]
            + [(TIME, -1)] * 3
            + [(PROJECTION, j) for j in self.varying]
            + [(TIMING, j) for j in self.varying]
            + [(kind, j) for j in self.varying for kind in kinds]
        ).T

    @property
    def kind(self) -> np.ndarray:
        return self._all[0, self.used]

    @property
    def covariate(self) -> np.ndarray:
        return self._all[1, self.used]

    @property
    def measuring(self) -> np.ndarray:
        """Whether an input tells when something was measured, as the second of the times does."""
        return (self.kind == TIMING) | (self.used == len(self.scale) + 1)

    def _summaries(self, past: Past) -> np.ndarray:
        values = np.take_along_axis(self.scale[self.varying], past.bins[self.varying], axis=1)
        return history.summarise(np.ascontiguousarray(values), *past[1:], *self.pace)

    def _values(self, past: Past) -> np.ndarray:
        """Every possible input x moments, in the order of ``_all``."""
        state = np.take_along_axis(self.scale, past.bins[:, past.latest], axis=1)
        found, elapsed = self._summaries(past), past.now - past.start[past.first]
        lapsed = np.isnan(state[self.varying]) & ~np.isnan(found[:, _LAST])
        state[self.varying] = found[:, _LAST]
        stale = np.fmin.reduce(found[:, _SINCE], axis=0, initial=np.inf)
        times = past.now, np.minimum(stale, elapsed), elapsed
        ahead = projection.project(self.projections, found, elapsed, self.horizon)
        return np.vstack([state, *times, ahead, lapsed, found[:, 1:].reshape(-1, len(elapsed))])

    @cached_property
    def _edges(self) -> np.ndarray:
        edges = np.full((len(self.used), MISSING), np.inf)
        for row, feature in zip(edges, self.binner.features, strict=True):
            row[: len(feature.edges)] = feature.edges
        return edges

    def at(self, past: Past, threads: int = 1) -> np.ndarray:
        """The bins of the inputs, inputs x moments."""
        out, edges = np.empty((len(self.used), len(past.now)), dtype=np.uint8), self._edges

        def encode(moments: np.ndarray) -> None:
            _bin(
                np.ascontiguousarray(self._values(past.some(moments))),
                self.used,
                edges,
                moments,
                out,
            )

        if len(past.now):
            run_all(encode, list(past.chunks(self._all.shape[1])), min(threads, 4))
        return out

    def stored(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("varying", "projections", "used")}
        numbers = {"pace": list(self.pace), "horizon": self.horizon}
        return {"scale": self.scale[:, :MISSING], **arrays, **numbers, **self.binner.stored()}

    @classmethod
    def restored(cls, part: Part, n_covariates: int) -> Self:
        scale = part.array("scale", np.float64, n_covariates, MISSING)
        varying, binner = part.array("varying", np.int64, None), Binner.restored(part)
        inputs = cls(
            np.pad(scale, ((0, 0), (0, 1)), constant_values=np.nan),
            varying,
            history.Pace(*map(float, part["pace"])),
            float(part["horizon"]),
            part.array("projections", np.float64, len(varying), *projection.SHAPE),
            part.array("used", np.int64, len(binner.features)),
            binner,
        )
        require(np.all((varying >= 0) & (varying < n_covariates)), "inputs")
        require(np.all((inputs.used >= 0) & (inputs.used < inputs._all.shape[1])), "inputs")
        require(min(inputs.horizon, *inputs.pace) > 0, "inputs")
        return inputs


def learn_inputs(
    binner: Binner,
    bins: np.ndarray,
    records: Records,
    moments: Moments,
    horizon: float,
    with_history: bool,
    rng: np.random.Generator,
    threads: int,
) -> Inputs:
    """Choose the inputs and their bins, from the covariates alone."""
    scale = np.array([_scale(f, column) for f, column in zip(binner.features, bins, strict=True)])
    changing = [history.changes(column, records).any() for column in bins if with_history]
    varying = np.flatnonzero(changing)
    untaught = np.zeros((len(varying), *projection.SHAPE))
    inputs = Inputs(scale, varying, history.pace_of(records), horizon, untaught, varying, binner)

    some = np.unique(np.linspace(0, len(moments.now) - 1, _LEARNED_FROM).astype(int))
    subject, now = moments.subject[some], moments.now[some]
    later = np.minimum(now + horizon * rng.random(len(now)), np.nextafter(moments.stop[some], 0))
    past, future = (Past.of(bins, records, records.latest(subject, t), t) for t in (now, later))

    def gathered(past: Past, part: Any) -> np.ndarray:
        chunks = list(past.chunks(inputs._all.shape[1]))
        found = run_all(lambda chunk: part(past.some(chunk)), chunks, min(threads, 4))
        return np.concatenate(found, axis=-1)[..., np.argsort(np.concatenate(chunks))]

    graded = np.array([len(binner.features[j].edges) >= 5 for j in varying], dtype=bool)
    projections = projection.learn(
        gathered(past, inputs._summaries),
        gathered(future, lambda chunk: inputs._summaries(chunk)[:, [_LAST, _SINCE]]),
        now - records.start[past.first],
        later - now,
        moments.weight[some] * graded[:, None],
        horizon,
        len(np.unique(subject)),
    )
    inputs = replace(inputs, projections=projections)

    # The time since the last change and since entry are inputs only where they add to ``now``.
    late_entry = np.ptp(records.start[records.offsets[:-1]]) > 0
    times = iter((True, len(varying) > 0, with_history and late_entry))
    used, features = [], []
    edges = run_all(bin_edges, list(gathered(past, inputs._values)), threads)
    for place, (kind, j) in enumerate(inputs._all.T):
        source = binner.features[j]
        if kind == STATE:  # the bins that the covariate already has
            size = MISSING - 1 if source.levels is not None else len(source.edges)
            feature = replace(source, edges=(scale[j, :size] + scale[j, 1 : size + 1]) / 2)
        elif kind == TIME:
            feature = Feature("time", edges[place] if next(times) else np.zeros(0))
        elif kind == TIMING or source.levels is None:
            feature = Feature(source.name, edges[place])
        else:
            continue
        if kind == STATE or len(feature.edges):
            used.append(place)
            features.append(feature)
    return replace(inputs, used=np.array(used), binner=Binner(tuple(features), named=False))


def _scale(feature: Feature, column: np.ndarray) -> np.ndarray:
    """The middle of each bin, standardised: on the log scale if that is less skewed."""
    scale = np.append(np.arange(MISSING, dtype=np.float64), np.nan)
    edges = feature.edges
    share = np.bincount(column, minlength=N_BINS)[: len(edges) + 1]
    if feature.levels is not None or len(edges) < 2:
        return scale

    def middles(edges: np.ndarray) -> tuple[float, np.ndarray]:
        edges = edges / np.abs(edges).max()
        bounds = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
        values = (bounds[:-1] + bounds[1:]) / 2
        values -= np.average(values, weights=share)
        values /= np.sqrt(np.average(values**2, weights=share))
        return abs(np.average(values**3, weights=share)), values

    skew, values = middles(edges)
    if skew > 0.5 and edges[0] > 0 and len(edges) > 10:
        _, values = min((skew, values), middles(np.log(edges)), key=lambda one: one[0])
    if np.all(np.diff(values) > 1e-12):  # else rounding has merged bins, and their order must do
        scale[: len(values)] = values
    return scale


@kernel()
def _bin(
    values: np.ndarray, used: np.ndarray, edges: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    for j in range(len(used)):
        for q in range(values.shape[1]):
            value, below = values[used[j], q], 0
            for power in range(7, -1, -1):  # a binary search without branches
                below += (edges[j, below + (1 << power) - 1] < value) << power
            out[j, places[q]] = below if value == value else MISSING
