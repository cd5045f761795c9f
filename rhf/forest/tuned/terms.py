"""The terms of the log-linear start, as functions of a covariate's bin.

A fitted start is then a lookup table, and an outlier counts no more than the outermost bin.
Terms are made from the covariates alone, never from the outcome.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rhf.forest.binning import MISSING, N_BINS, Binner

# SUMMARY is a summary of the past, in a forecast. TIME shapes the baseline, CHANGE an effect.
LINE, BEND, KNOT, SUMMARY, TIME, CHANGE = range(6)
_KNOT_SHARES = np.concatenate([[0.01, 0.025], np.linspace(0.05, 0.95, 25), [0.975, 0.99]])
_MOST_KNOTTED = 300  # covariates; knots take 240 kB each


@dataclass(frozen=True, eq=False)
class Terms:
    """Term ``j`` is ``values[j, bin of feature[j]]``. Terms of one kind share a prior.

    It is multiplied by the function of time numbered ``course[j]``, of which 0 is constant.
    """

    feature: np.ndarray
    values: np.ndarray
    kind: np.ndarray
    course: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.course is None:
            object.__setattr__(self, "course", np.zeros(len(self.feature), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.feature)

    def __getitem__(self, chosen: np.ndarray) -> "Terms":
        return Terms(*(own[chosen] for own in vars(self).values()))

    def alike(self, other: "Terms") -> np.ndarray:
        """These terms x the other's: whether they are one function of one covariate."""
        same = self.feature[:, None] == other.feature
        mine, theirs = np.nonzero(same)
        same[mine, theirs] = np.all(self.values[mine] == other.values[theirs], axis=1)
        return same

    def __add__(self, other: "Terms") -> "Terms":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Terms(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False)
class Basis:
    """The smooth terms, and steps and hinges to add where the data call for them.

    ``knots`` is ``knotted`` covariates x knots x bins. ``novelty`` is the same, less what the
    covariate's smooth terms can already express.
    """

    smooth: Terms
    knotted: np.ndarray
    knots: np.ndarray
    novelty: np.ndarray

    def only(self, features: np.ndarray) -> "Basis":
        """The terms of some covariates."""
        kept = np.isin(self.knotted, features)
        smooth = self.smooth[np.isin(self.smooth.feature, features)]
        return Basis(smooth, self.knotted[kept], self.knots[kept], self.novelty[kept])


def basis_of(binner: Binner, bins: np.ndarray, with_knots: bool = True) -> Basis:
    """For each covariate a line, two bends and a term for missing; or its levels."""
    found: list[tuple[int, np.ndarray, int]] = []
    knotted, knots = [], []
    for j, feature in enumerate(binner.features):
        share = np.bincount(bins[j], minlength=N_BINS) / bins.shape[1]
        indicators = [MISSING]
        if feature.levels is not None:
            indicators = np.flatnonzero(share).tolist()
            indicators = indicators[1:] if len(indicators) == 2 else indicators
        elif np.count_nonzero(share[:MISSING]) > 1:
            weight = np.append(share[:MISSING], 0.0) / share[:MISSING].sum()
            shapes = _shapes(feature.edges, weight)
            found += [(j, shape, min(order, BEND)) for order, shape in enumerate(shapes)]
            if with_knots and len(feature.edges) > 3 and len(bins) <= _MOST_KNOTTED:
                knotted.append(j)
                knots.append(_knots(shapes, weight))
        for b in indicators:
            if 0 < share[b] < 1:
                # Twice the indicator has unit variance if the halves are equal, like a line.
                values = 2 * ((np.arange(N_BINS) == b) - share[b])
                found.append((j, values, BEND if b == MISSING else LINE))
    smooth = Terms(
        np.array([term[0] for term in found], dtype=np.int64),
        np.array([term[1] for term in found]).reshape(-1, N_BINS),
        np.array([term[2] for term in found], dtype=np.int64),
    )
    both = np.array(knots).reshape(len(knots), 2, 2 * len(_KNOT_SHARES), N_BINS)
    return Basis(smooth, np.array(knotted, dtype=np.int64), both[:, 0], both[:, 1])


@dataclass(frozen=True, eq=False)
class Courses:
    """Functions of the time's bin: a constant, ``n_smooth`` smooth ones, then steps and hinges."""

    bin_of_cell: np.ndarray
    values: np.ndarray
    n_smooth: int


def with_time(basis: Basis, feature: int, grid: np.ndarray) -> tuple[Basis, Courses]:
    """Add time as the covariate ``feature``, with a bin for each cell if there is room."""
    n_bins = min(len(grid), MISSING)
    bin_of_cell = (np.arange(len(grid)) * n_bins // len(grid)).astype(np.uint8)
    if n_bins == 1:
        return basis, Courses(bin_of_cell, np.ones((1, N_BINS)), 0)
    weight = np.bincount(bin_of_cell, minlength=N_BINS) / len(grid)
    shapes = _shapes(grid[np.flatnonzero(np.diff(bin_of_cell))], weight)
    knots, novelty = _knots(shapes, weight)
    smooth = Terms(np.full(len(shapes), feature), np.array(shapes), np.full(len(shapes), TIME))
    basis = Basis(
        basis.smooth + smooth,
        np.append(basis.knotted, feature),
        np.concatenate([basis.knots, knots[None]]),
        np.concatenate([basis.novelty, novelty[None]]),
    )
    steps = _centred(2.0 * (np.arange(N_BINS) > np.arange(n_bins - 1)[:, None]), weight)
    values = np.vstack([np.ones(N_BINS), *shapes, steps, knots[len(_KNOT_SHARES) :]])
    return basis, Courses(bin_of_cell, values, len(shapes))


def _centred(shapes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """With mean zero, and zero for a missing value."""
    shapes = shapes - np.sum(shapes * weight, axis=-1, keepdims=True)
    shapes[..., MISSING] = 0.0
    return shapes


def _spread(shapes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.sqrt(np.sum(shapes**2 * weight, axis=-1, keepdims=True))


def _beyond(shapes: np.ndarray, earlier: list[np.ndarray], weight: np.ndarray) -> np.ndarray:
    """What is left of the shapes after regression on the earlier, orthogonal ones."""
    for other in earlier:
        overlap = np.sum(shapes * other * weight, axis=-1, keepdims=True)
        shapes = shapes - overlap * other / _spread(other, weight) ** 2
    return shapes


def _shapes(edges: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
    """The value, then what its normal score and that score's square add, each standardised."""
    if len(edges) == 1:
        return [2 * _centred((np.arange(N_BINS) > 0).astype(np.float64), weight)]
    edges = edges / np.abs(edges).max()
    bounds = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
    value = np.pad((bounds[:-1] + bounds[1:]) / 2, (0, MISSING - len(edges)), mode="edge")
    value = _centred(value, weight)
    score = ndtri(np.clip(np.cumsum(weight) - weight / 2, 1e-3, 1 - 1e-3))
    kept: list[np.ndarray] = []
    for shape in (np.clip(value / _spread(value, weight), -4, 4), score, score**2):
        shape = _centred(shape, weight)
        rest = _beyond(shape, kept, weight)
        if _spread(rest, weight) > 0.25 * _spread(shape, weight) + 1e-9:  # else nothing new
            kept.append(rest / max(_spread(rest, weight)[0], np.abs(rest).max() / 5))
    return kept


def _knots(shapes: list[np.ndarray], weight: np.ndarray) -> np.ndarray:
    """Steps and hinges at quantiles, and what each adds to the smooth shapes."""
    cut = np.searchsorted(np.cumsum(weight), _KNOT_SHARES)[:, None]
    steps = 2.0 * (np.arange(N_BINS) > cut)
    side = np.where(_KNOT_SHARES < 0.5, -1, 1)[:, None]  # a hinge bends toward the nearer end
    hinges = 2 * np.maximum(side * (shapes[0] - shapes[0][cut]), 0)
    knots = _centred(np.concatenate([steps, hinges]), weight)
    return np.array([knots, _beyond(knots, shapes, weight)])
