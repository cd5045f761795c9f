"""The log-linear start: a shrunken Poisson regression whose hazard the trees then correct.

Its baseline is smooth in time, and an effect may change over time where the data call for that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rhf._compiled import kernel
from rhf.data.grid import cell_of
from rhf.forest.binning import N_BINS
from rhf.forest.tuned.follow_up import Pieces
from rhf.forest.tuned.regression import Sample, as_table, fit_terms
from rhf.forest.tuned.search import Search, systematic
from rhf.forest.tuned.terms import Basis, Courses
from rhf.storage.archive import Part, require

_LEAST_MOMENTS, _MOST_MOMENTS = 1500, 20_000
_NEGLIGIBLE = 0.002  # the range of a covariate's log hazard ratio


@dataclass(frozen=True, eq=False)
class Starts:
    """Some starts. The log hazard ratio of start ``s`` is the sum of three parts.

    - ``starts[s, j, bin]`` for each covariate ``features[j]``;
    - ``baselines[s, cell]``;
    - ``lines[c, bin] * courses[c, cell]`` for each row ``c`` of ``changes`` that is (``s``, a
      covariate).
    """

    starts: np.ndarray
    features: np.ndarray
    baselines: np.ndarray
    changes: np.ndarray
    lines: np.ndarray
    courses: np.ndarray

    @classmethod
    def timeless(cls, starts: np.ndarray, features: np.ndarray, n_cells: int) -> Self:
        changes = np.zeros((0, 2), np.int64), np.zeros((0, N_BINS)), np.zeros((0, n_cells))
        return cls(starts, features, np.zeros((len(starts), n_cells)), *changes)

    @classmethod
    def none(cls, n_cells: int) -> Self:
        """One start whose ratio is 1."""
        return cls.timeless(np.zeros((1, 0, N_BINS)), np.zeros(0, np.int64), n_cells)

    @classmethod
    def joined(cls, single: list[Self]) -> Self:
        features = np.unique(np.concatenate([one.features for one in single]))
        starts = np.zeros((len(single), len(features), N_BINS))
        for table, one in zip(starts, single, strict=True):
            table[np.searchsorted(features, one.features)] = one.starts[0]
        parts = [
            (one.baselines, one.changes + np.array([s, 0]), one.lines, one.courses)
            for s, one in enumerate(single)
        ]
        return cls(starts, features, *map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def restored(cls, part: Part, n_features: int, n_cells: int) -> Self:
        features = part.array("blend_features", np.int64, None)
        starts = part.array("blend_starts", np.float64, None, len(features), N_BINS)
        require(np.all((features >= 0) & (features < n_features)), "starts")
        if part["format_version"] == 1:
            return cls.timeless(starts, features, n_cells)
        changes = part.array("blend_changes", np.int64, None, 2)
        require(np.all((changes >= 0) & (changes < [len(starts), n_features])), "starts")
        return cls(
            starts,
            features,
            part.array("blend_baselines", np.float64, len(starts), n_cells),
            changes,
            part.array("blend_lines", np.float64, len(changes), N_BINS),
            part.array("blend_courses", np.float64, len(changes), n_cells),
        )

    def ratios(
        self, bins: np.ndarray, rows: np.ndarray, place: np.ndarray, cell: np.ndarray
    ) -> np.ndarray:
        """Starts x pairs: the hazard ratio of ``bins[:, rows[place[p]]]`` in ``cell[p]``."""
        logs, level = np.empty((len(self.starts), len(place))), np.empty(len(rows))
        own = self.starts, self.features, self.baselines, self.changes, self.lines, self.courses
        _log_ratios(*own, bins, rows, place, cell, level, logs)
        return np.exp(logs, out=logs)

    def applied(self, bins: np.ndarray, pieces: Pieces) -> Pieces:
        """The pieces, their time multiplied by the ratio of the only start."""
        (ratio,) = self.ratios(bins, pieces.rows, pieces.place, pieces.cell)
        return pieces._replace(time=pieces.time * ratio)


def fit_start(
    basis: Basis, courses: Courses, search: Search, inside: np.ndarray, rng: np.random.Generator
) -> Starts:
    """One start, from the records where ``inside`` is True. The basis includes time."""
    if not len(basis.smooth):
        return Starts.none(len(search.grid))
    sample, of_cell = _moments(search, courses, inside, rng), courses.bin_of_cell
    terms, beta = fit_terms(basis, sample)
    table = as_table(terms, beta, len(sample.bins))
    used = np.flatnonzero(np.ptp(table[:-1], axis=1) > _NEGLIGIBLE)
    changing = terms[terms.course > 0]
    paths = beta[terms.course > 0, None] * courses.values[changing.course][:, of_cell]
    same = changing.alike(changing)
    first = np.flatnonzero(~np.tril(same, -1).any(axis=1))  # one row for all of a line's courses
    changes = np.column_stack([0 * first, changing.feature[first]])
    over_time = table[-1, of_cell][None], changes, changing.values[first], same[first] @ paths
    return Starts(table[None, used], used, *over_time)


def _moments(
    search: Search, courses: Courses, inside: np.ndarray, rng: np.random.Generator
) -> Sample:
    """Every event, and moments of follow-up drawn in proportion to the pooled hazard."""
    records, grid, hazard = search.records, search.grid, search.hazard
    cases = np.flatnonzero(records.event & inside)
    # Few moments an event will do, unless events are rare and may crowd into rare states.
    least, most = 3 * len(cases), max(_MOST_MOMENTS, 8 * len(cases))
    wanted = np.clip(np.count_nonzero(inside) // 3 - 2 * len(cases), least, most)
    expected = search.expected * inside
    mass = expected * (max(wanted, _LEAST_MOMENTS) / expected.sum())
    # An event's record is always drawn. Without exposure, its hazard could rise without bound.
    mass[cases] = np.maximum(np.ceil(mass[cases] - 1e-6), 1)
    row, along = systematic(mass, rng)
    lefts = np.append(0.0, grid[:-1])
    reached = np.append(0.0, np.cumsum(hazard[:-1] * np.diff(lefts)))
    k = np.searchsorted(grid[:-1], records.start[row], side="right")
    at = reached[k] + hazard[k] * (records.start[row] - lefts[k])
    at += along * expected[row] / search.weight[row]
    cell = np.clip(np.searchsorted(reached[1:], at), k, cell_of(grid, records.stop[row]))
    time = expected[row] / mass[row] / hazard[cell] / grid[-1]

    cell = courses.bin_of_cell[np.append(cell, cell_of(grid, records.stop[cases]))]
    keys, place = np.unique(np.append(row, cases) * N_BINS + cell, return_inverse=True)
    exposure = np.bincount(place[: len(row)], time, len(keys))
    events = np.bincount(place[len(row) :], search.weight[cases], len(keys))
    bins = np.take(search.plain.bins, keys // N_BINS, axis=1)
    bins = np.vstack([bins, (keys % N_BINS).astype(np.uint8)])
    return Sample(bins, events, exposure[None], events.sum(keepdims=True), courses)


@kernel()
def _log_ratios(
    starts: np.ndarray,
    features: np.ndarray,
    baselines: np.ndarray,
    changes: np.ndarray,
    lines: np.ndarray,
    courses: np.ndarray,
    bins: np.ndarray,
    rows: np.ndarray,
    place: np.ndarray,
    cell: np.ndarray,
    level: np.ndarray,
    logs: np.ndarray,
) -> None:
    for s in range(len(starts)):
        for i in range(len(rows)):
            level[i] = 0.0
        for j in range(len(features)):
            f = np.uint64(features[j])
            for i in range(len(rows)):
                level[i] += starts[s, j, bins[f, np.uint64(rows[i])]]
        for p in range(len(place)):
            logs[s, p] = level[place[p]] + baselines[s, cell[p]]
        for c in range(len(changes)):
            if changes[c, 0] == s:
                f = np.uint64(changes[c, 1])
                for i in range(len(rows)):
                    level[i] = lines[c, bins[f, np.uint64(rows[i])]]
                for p in range(len(place)):
                    logs[s, p] += level[place[p]] * courses[c, cell[p]]
        for p in range(len(place)):
            logs[s, p] = min(max(logs[s, p], -30.0), 30.0)
