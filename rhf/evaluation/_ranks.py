"""The two tools that every AUC needs: weighted pair counting and the censoring distribution."""

import numba
import numpy as np
from numpy.typing import ArrayLike

from rhf.errors import DataError

_KEPT_BITS = 36


def rank_auc(
    cases: ArrayLike,
    controls: ArrayLike,
    case_weight: ArrayLike | None = None,
    control_weight: ArrayLike | None = None,
) -> float:
    """The weighted share of (case, control) pairs in which the case has the higher marker.

    A tie counts one half (section S2.1). NaN if there is no pair. Takes O(n log n) time.

    Parameters
    ----------
    cases, controls : array
        The markers of the two groups.
    case_weight, control_weight : array, optional
        One weight for each marker.

    Returns
    -------
    float
        The AUC.
    """
    markers = [np.asarray(group, dtype=float).ravel() for group in (cases, controls)]
    weights = [
        np.ones(len(group)) if weight is None else np.asarray(weight, dtype=float).ravel()
        for group, weight in zip(markers, (case_weight, control_weight), strict=True)
    ]
    if [len(group) for group in markers] != [len(group) for group in weights]:
        raise DataError("Give one weight for each case and one for each control.")
    marker, weight = np.concatenate(markers), np.concatenate(weights)
    if np.isnan(marker).any():
        raise DataError("A marker is NaN and cannot be ranked. Give every subject a value.")
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise DataError("Weights must be finite and not negative.")
    is_case = np.arange(len(marker)) < len(markers[0])
    return float(replicated_auc(marker, is_case, weight[:, None])[0])


def replicated_auc(marker: np.ndarray, is_case: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`rank_auc` under each column of `weights`, from one sort."""
    return _sweep_ranks(np.argsort(marker), marker, is_case, np.ascontiguousarray(weights))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _sweep_ranks(
    order: np.ndarray, marker: np.ndarray, is_case: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    width = weights.shape[1]
    concordant, cases, controls = np.zeros(width), np.zeros(width), np.zeros(width)
    tied_cases, tied_controls = np.zeros(width), np.zeros(width)
    for position in range(len(order)):
        row = order[position]
        tied = tied_cases if is_case[row] else tied_controls
        for b in range(width):
            tied[b] += weights[row, b]
        if position + 1 < len(order) and marker[order[position + 1]] == marker[row]:
            continue
        for b in range(width):
            concordant[b] += tied_cases[b] * (controls[b] + 0.5 * tied_controls[b])
            cases[b] += tied_cases[b]
            controls[b] += tied_controls[b]
            tied_cases[b] = tied_controls[b] = 0.0
    for b in range(width):
        concordant[b] /= cases[b] * controls[b]
    return concordant


def without_rounding_noise(marker: np.ndarray) -> np.ndarray:
    """Round to about 11 digits, so that equal markers summed in different orders tie.

    Otherwise a model without covariates would rank subjects by their number of records.
    """
    fraction, exponent = np.frexp(np.asarray(marker, dtype=float))
    return np.ldexp(np.rint(fraction * 2.0**_KEPT_BITS), exponent - _KEPT_BITS)


def censoring_survival(
    time: ArrayLike, event: ArrayLike, at: ArrayLike, *, before: bool = False
) -> np.ndarray:
    """The Kaplan-Meier probability of being uncensored at each of `at`, or just `before` it.

    An event precedes a censoring at the same time.

    Parameters
    ----------
    time, event : array
        One outcome per subject, all observed from the same origin.
    at : array
        The times at which to read the curve.
    before : bool
        Whether to leave out the censoring at those very times.

    Returns
    -------
    array
        The probabilities, in the shape of `at`.
    """
    time, event = np.asarray(time, dtype=float), np.asarray(event, dtype=bool)
    if time.ndim != 1 or time.shape != event.shape or np.isnan(time).any():
        raise DataError("Give one time and one event flag per subject, with no time missing.")
    at = np.asarray(at, dtype=float)
    weights = np.ones((len(time), 1))
    return replicated_censoring(time, event, weights, at.ravel(), before).reshape(at.shape)


def replicated_censoring(
    time: np.ndarray, event: np.ndarray, weights: np.ndarray, at: np.ndarray, before: bool
) -> np.ndarray:
    """`censoring_survival` under each column of `weights`: `at` x columns."""
    order = np.lexsort((~event, time))
    passed = np.searchsorted(time[order], at, side="left" if before else "right")
    return _sweep_times(order, event, np.ascontiguousarray(weights), passed, np.argsort(passed))


@numba.njit(cache=True, nogil=True)
def _sweep_times(
    order: np.ndarray,
    event: np.ndarray,
    weights: np.ndarray,
    passed: np.ndarray,
    queries: np.ndarray,
) -> np.ndarray:
    width = weights.shape[1]
    at_risk, survival = np.zeros(width), np.ones(width)
    for row in range(len(order)):
        for b in range(width):
            at_risk[b] += weights[row, b]
    result = np.empty((len(passed), width))
    position = 0
    for query in queries:
        # Taking tied censorings one at a time gives the same product as taking them together.
        while position < passed[query]:
            row = order[position]
            for b in range(width):
                if not event[row] and weights[row, b] > 0:
                    survival[b] *= 1.0 - weights[row, b] / at_risk[b]
                at_risk[b] -= weights[row, b]
            position += 1
        for b in range(width):
            result[query, b] = survival[b]
    return result
