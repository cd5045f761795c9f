"""A penalised Poisson model for a hazard that is constant within intervals, as mgcv fits it.

Smooths are mgcv's cubic regression splines (``bs = "cr"``) with the extra penalty of
``select = TRUE``. The smoothing parameters maximise the restricted likelihood of each
iteration's working model, which comes very close to ``gam(method = "REML")``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from competitors.contract import Cohort
from rhf.paths import cut_spans

_MAX_STEPS, _PENALTY_STEPS = 30, 12
_TOLERANCE = 0.02  # in log likelihood, far below what chance moves


class Pieces(NamedTuple):
    """Records cut where the intervals meet."""

    record: np.ndarray
    interval: np.ndarray
    exposure: np.ndarray
    event: np.ndarray


def intervals(train: Cohort, count: int) -> tuple[np.ndarray, np.ndarray, Pieces]:
    """The right ends and midpoints of at most ``count`` intervals, and the records cut at them.

    Each ends at an event. A quarter of the cuts are spread evenly over time, so that the thin
    end of follow-up is not one long interval; the others are spread over the events.
    """
    assert train.event is not None
    times, origin, even = np.sort(train.stop[train.event]), train.start.min(), count // 4
    by_time = np.searchsorted(times, np.linspace(origin, times[-1], even + 2)[1:-1])
    by_events = np.ceil(np.arange(1, count - even + 1) * len(times) / (count - even)) - 1
    ends = np.unique(times[np.append(by_time, by_events.astype(int))])
    cut = zip(*cut_spans(train.start, train.stop, ends[:-1]), strict=True)
    record, start, stop = map(np.concatenate, cut)
    event = train.event[record] & (stop == train.stop[record])
    pieces = Pieces(record, np.searchsorted(ends[:-1], stop), stop - start, event)
    return ends, (np.append(origin, ends[:-1]) + ends) / 2, pieces


class Spline:
    """A basis in which the penalty is the sum of squared coefficients, in two groups.

    ``group`` is 0 for the straight columns and 1 for the curved. With ``weight``, the basis is
    centred. Beyond the outermost knots it is constant.
    """

    def __init__(self, values: np.ndarray, size: int, weight: np.ndarray | None = None) -> None:
        distinct = np.unique(values)
        size = min(size, len(distinct))
        self.low, self.width = distinct[0], np.ptp(distinct) or 1.0
        knots = np.quantile((distinct - self.low) / self.width, np.linspace(0, 1, max(size, 2)))
        knots[-1] = 1.0
        cardinal = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        # The second derivative is linear between knots, so Simpson's rule is exact.
        at, between = cardinal(knots, 2), cardinal((knots[1:] + knots[:-1]) / 2, 2)
        share = np.sqrt(np.diff(knots) / 6)[:, None]
        root = np.vstack([at[1:] * share, at[:-1] * share, 2 * between * share])
        free = np.eye(len(knots))
        if weight is not None:
            free = linalg.null_space((weight @ cardinal((values - self.low) / self.width))[None])
        _, roughness, directions = linalg.svd(root @ free)
        n_curved = len(knots) - 2
        scale = np.ones(len(directions))
        scale[:n_curved] = roughness[n_curved - 1] / roughness[:n_curved] if n_curved else 1.0
        self.group = (np.arange(len(directions)) < n_curved).astype(int)
        self._curve = CubicSpline(knots, free @ directions.T * scale, bc_type="natural")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._curve(np.clip((values - self.low) / self.width, 0, 1))


@dataclass(frozen=True)
class Term:
    """Coefficient ``j`` multiplies ``columns[j]`` of the design and ``course[interval, j]``."""

    columns: np.ndarray
    course: np.ndarray
    group: np.ndarray  # coefficients of one group share a smoothing parameter


def fit_additive(design: np.ndarray, terms: list[Term], pieces: Pieces) -> np.ndarray:
    """Intervals x columns: the log hazard is the design times its interval's row.

    The design has a row per record, and its first column is 1 throughout.
    """
    n_intervals = len(terms[0].course)
    column = np.concatenate([[0], *(term.columns for term in terms)])
    course = np.hstack([np.ones((n_intervals, 1)), *(term.course for term in terms)])
    labels = np.concatenate([2 * t + term.group for t, term in enumerate(terms)])
    group = np.unique(labels, return_inverse=True)[1]
    members = [np.flatnonzero(pieces.interval == k) for k in range(n_intervals)]

    def effects(beta: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(column, row, design.shape[1]) for row in course * beta])

    def likelihood(beta: np.ndarray) -> tuple[float, np.ndarray]:
        predictor = (design @ effects(beta).T)[pieces.record, pieces.interval]
        expected = pieces.exposure * np.exp(np.minimum(predictor, beta[0] + 50))
        return predictor[pieces.event].sum() - expected.sum(), expected

    beta = np.zeros(len(column))
    beta[0] = np.log(pieces.event.sum() / pieces.exposure.sum())
    penalty, (value, expected) = np.ones(group.max() + 1), likelihood(beta)
    for _ in range(_MAX_STEPS):
        score, information = np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for own, row in zip(members, course, strict=True):
            block = design[pieces.record[own]]
            score += ((pieces.event[own] - expected[own]) @ block)[column] * row
            block *= np.sqrt(expected[own])[:, None]
            information += ((block.T @ block)[column] * row[:, None])[:, column] * row
        penalty, target = _penalised(information, score + information @ beta, group, penalty)
        ridge, before = np.append(0.0, penalty[group]), value
        objective = value - ridge @ beta**2 / 2
        for _ in range(30):
            value, expected = likelihood(target)
            if value - ridge @ target**2 / 2 >= objective - 1e-8:
                break
            target = (beta + target) / 2
        beta = target
        if abs(value - before) < _TOLERANCE:
            break
    return effects(beta)


def _penalised(
    information: np.ndarray, response: np.ndarray, group: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fellner-Schall updates of the smoothing parameters, and the coefficients under them."""
    for step in range(_PENALTY_STEPS + 1):
        ridge = np.append(0.0, penalty[group])
        factor = linalg.cholesky(information + np.diag(ridge), check_finite=False)
        root = linalg.lapack.dtrtri(factor)[0]
        beta = root @ (response @ root)
        if step < _PENALTY_STEPS:
            freedom = np.bincount(group, (1 - ridge * np.einsum("ij,ij->i", root, root))[1:])
            size = np.bincount(group, beta[1:] ** 2)
            # The upper limit removes a term in effect, yet lets it return in a later iteration.
            penalty = np.clip((freedom + 1e-10) / (size + 1e-16), 1e-6, 1e6)
    return penalty, beta
