"""The terms of the log-linear start, as functions of a covariate's bin.

A fitted start is then a lookup table, and an outlier counts no more than the outermost bin.
Terms are made from the covariates alone, never from the outcome.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rhf.forest.binning import MISSING, N_BINS, Binner

LINE, BEND, KNOT, SUMMARY = range(4)  # the last is a summary of the past, in a forecast
_KNOT_SHARES = np.concatenate([[0.01, 0.025], np.linspace(0.05, 0.95, 25), [0.975, 0.99]])
_MOST_KNOTTED = 300  # covariates; knots take 240 kB each


@dataclass(frozen=True, eq=False)
class Terms:
    """Term ``j`` is ``values[j, bin of feature[j]]``. Terms of one kind share a prior."""

    feature: np.ndarray
    values: np.ndarray
    kind: np.ndarray

    def __len__(self) -> int:
        return len(self.feature)

    def __getitem__(self, chosen: np.ndarray) -> "Terms":
        return Terms(self.feature[chosen], self.values[chosen], self.kind[chosen])

    def __add__(self, other: "Terms") -> "Terms":
        pairs = (self.feature, other.feature), (self.values, other.values), (self.kind, other.kind)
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
