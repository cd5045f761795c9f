"""The log-linear start: a shrunken Poisson regression whose hazard the trees then correct."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import sparse

from rhf.forest.binning import N_BINS
from rhf.forest.training_set import TrainingSet
from rhf.forest.tuned.terms import KNOT, LINE, Basis, Terms
from rhf.paths import cut_spans

MAX_TERMS = 160
_ROWS_PER_EVENT = 8
_LEAST_ROWS = 20_000
_FIRST_VARIANCE = np.array([0.1, 0.02, 0.1, 0.02])  # by kind of term
_SCALES = np.array([0, 0.04, 0.12, 0.36, 1.0])  # standard deviations of effects
_SCALE_PRIOR = np.array([1.0, 0.3, 0.3, 0.3, 0.1])  # in terms
_DEAD_VARIANCE = 0.1  # over the number of events: a term with less moves nothing


@dataclass(frozen=True, eq=False)
class Sample:
    """Records with their events, and their exposure in each cell that has an event."""

    bins: np.ndarray  # covariates x records
    events: np.ndarray
    overlap: sparse.csr_array  # cells x records
    cell_events: np.ndarray

    def expected(self, ratio: np.ndarray) -> np.ndarray:
        """Each record's expected events, with the best baseline for these hazard ratios."""
        return ratio * ((self.cell_events / (self.overlap @ ratio)) @ self.overlap)

    def by_bin(self, values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(column, values, N_BINS) for column in self.bins])


@dataclass(frozen=True, eq=False)
class _Fit:
    terms: Terms
    beta: np.ndarray
    variance: np.ndarray  # of each coefficient's prior
    ratio: np.ndarray


def fit_start(
    basis: Basis, data: TrainingSet, inside: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The log hazard ratio by covariate and bin, from the records where ``inside`` is True."""
    if not len(basis.smooth):
        return np.zeros((len(data.bins), N_BINS))
    return regress(basis, _case_cohort(data, inside, rng))


def regress(basis: Basis, sample: Sample, caution: float = 1.0) -> np.ndarray:
    """The log hazard ratio by covariate and bin. ``caution`` raises the bar for a knot."""
    table = np.zeros((len(sample.bins), N_BINS))
    terms = _screen(basis.smooth, sample)
    fit = _newton(sample, terms, np.zeros(len(terms)), _FIRST_VARIANCE[terms.kind], steps=6)
    for _ in range(2):
        knots = _called_for(basis, sample, fit.ratio, caution)
        if not len(knots):
            break
        alive = fit.variance > _DEAD_VARIANCE / sample.events.sum()
        beta = np.append(fit.beta[alive], np.zeros(len(knots)))
        variance = np.append(fit.variance[alive], _FIRST_VARIANCE[knots.kind])
        fit = _newton(sample, fit.terms[alive] + knots, beta, variance, steps=4)
    np.add.at(table, fit.terms.feature, fit.beta[:, None] * fit.terms.values)
    return table


def _case_cohort(data: TrainingSet, inside: np.ndarray, rng: np.random.Generator) -> Sample:
    """Every event, and a weighted sample of the other records if there are many."""
    cases = data.events[inside[data.events[:, 0]], 0]
    rows, weight = np.flatnonzero(inside), data.weight
    most = max(_LEAST_ROWS, _ROWS_PER_EVENT * len(cases))
    most = min(most, max(len(rows) // 3, _ROWS_PER_EVENT * len(cases), 2000))
    if len(rows) > most:
        size = (data.stop - data.start) * inside
        chance = np.minimum(size * (most / size.sum()), 1.0)
        chance[cases] = 1.0
        rows = np.flatnonzero(rng.random(len(chance)) < chance)
        weight = weight / np.maximum(chance, 1e-300)
    events = np.zeros(len(rows))
    events[np.searchsorted(rows, cases)] = data.weight[cases]
    cuts = data.cell_ends[:-1]
    row, left, right = map(
        np.concatenate, zip(*cut_spans(data.start[rows], data.stop[rows], cuts), strict=True)
    )
    time = weight[rows[row]] * (right - left) / data.cell_ends[-1]
    cell = np.searchsorted(cuts, right)
    overlap = sparse.csr_array((time, (cell, row)), shape=(len(data.cell_ends), len(rows)))
    cell_events = np.bincount(data.last_cell[rows], events, len(data.cell_ends))
    used = np.flatnonzero(cell_events)
    return Sample(np.take(data.bins, rows, axis=1), events, overlap[used], cell_events[used])


def _screen(terms: Terms, sample: Sample) -> Terms:
    """All terms; or, if they are too many, the best by a score test, favouring straight lines."""
    if len(terms) <= MAX_TERMS:
        return terms
    residual = sample.by_bin(sample.events - sample.expected(np.ones(len(sample.events))))
    score = np.abs((residual[terms.feature] * terms.values).sum(axis=1))
    score = score / np.sqrt(sample.events.sum()) + 2.0 * (terms.kind == LINE)
    return terms[np.sort(np.argsort(-score)[:MAX_TERMS])]


def _called_for(basis: Basis, sample: Sample, ratio: np.ndarray, caution: float) -> Terms:
    """Each covariate's best step or hinge, if its score test beats the best that noise gives."""
    observed = sample.by_bin(sample.events)[basis.knotted]
    expected = sample.by_bin(sample.expected(ratio))[basis.knotted]
    score = np.einsum("jkb,jb->jk", basis.novelty, observed - expected)
    variance = np.einsum("jkb,jkb,jb->jk", basis.novelty, basis.novelty, (observed + expected) / 2)
    squared = score**2 / (variance + 1e-6) / caution
    # The knots of one covariate are worth about eight independent tests.
    found = np.flatnonzero(squared.max(axis=1) > 2 * np.log(8 * max(len(basis.knotted), 10)))
    values = basis.knots[found, squared[found].argmax(axis=1)]
    return Terms(basis.knotted[found], values, np.full(len(found), KNOT))


def _newton(
    sample: Sample, terms: Terms, beta: np.ndarray, variance: np.ndarray, steps: int
) -> _Fit:
    """Coefficients under normal priors whose variances are learnt on the way.

    The baseline hazard of each cell is profiled out.
    """
    design, kind = _design(sample.bins, terms.feature, terms.values), terms.kind

    def likelihood_of(beta: np.ndarray) -> tuple[float, np.ndarray]:
        predictor = np.clip(design @ beta, -50, 50)
        ratio = np.exp(predictor)
        return sample.events @ predictor - sample.cell_events @ np.log(
            sample.overlap @ ratio
        ), ratio

    likelihood, ratio = likelihood_of(beta)
    for step in range(steps):
        expected = sample.expected(ratio)
        if step in (0, 2):  # the curvature changes little, and costs the most
            rooted = design * np.sqrt(expected)[:, None]
            means = sample.overlap.multiply(ratio) @ design
            means *= (np.sqrt(sample.cell_events) / (sample.overlap @ ratio))[:, None]
            curvature = rooted.T @ rooted - means.T @ means
        covariance = np.linalg.inv(curvature + np.diag(1 / variance))
        move = covariance @ ((sample.events - expected) @ design - beta / variance)
        objective = likelihood - np.sum(beta**2 / variance) / 2
        for _ in range(20):
            new_likelihood, new_ratio = likelihood_of(beta + move)
            if new_likelihood - np.sum((beta + move) ** 2 / variance) / 2 >= objective - 1e-9:
                beta, ratio, likelihood = beta + move, new_ratio, new_likelihood
                break
            move /= 2
        if step < steps - 1:
            variance = _adapted(beta, np.diag(covariance), variance, kind)
    return _Fit(terms, beta, variance, ratio)


def _adapted(
    beta: np.ndarray, posterior: np.ndarray, variance: np.ndarray, kind: np.ndarray
) -> np.ndarray:
    """Prior variances that shrink each term as a mixture of scales, fitted by kind, would.

    Where most terms are noise, the mixture learns that and removes them. Where many have small
    effects, it shrinks them all a little, as a ridge does.
    """
    kept = np.clip(1 - posterior / variance, 1e-9, 1)
    estimate, noise = beta / kept, (posterior / kept)[:, None]  # as if the term had no prior
    total = noise + _SCALES**2
    log_density = -0.5 * (np.log(total) + estimate[:, None] ** 2 / total)
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    member = (kind[:, None] == np.arange(len(_FIRST_VARIANCE))).astype(np.float64)
    belongs = density / density.sum(axis=1, keepdims=True)
    for _ in range(10):
        belongs = density * (member @ (member.T @ belongs + _SCALE_PRIOR))
        belongs /= belongs.sum(axis=1, keepdims=True)
    factor = np.sum(belongs * _SCALES**2 / total, axis=1)
    return np.clip(noise[:, 0] * factor / (1 - factor + 1e-12), 1e-7, 4.0)


@njit(cache=True, nogil=True)
def _design(bins: np.ndarray, feature: np.ndarray, values: np.ndarray) -> np.ndarray:
    design = np.empty((bins.shape[1], len(feature)))
    for i in range(len(design)):
        for j in range(len(feature)):
            design[i, j] = values[j, bins[np.uint64(feature[j]), i]]
    return design


@njit(cache=True, nogil=True)
def hazard_ratios(
    tables: np.ndarray, features: np.ndarray, bins: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Starts x rows. ``tables[s, j]`` belongs to the covariate ``features[j]``."""
    ratios = np.zeros((len(tables), len(rows)))
    for s in range(len(tables)):
        total = ratios[s]
        for j in range(len(features)):
            table, column = tables[s, j], bins[features[j]]
            for i in range(len(rows)):
                total[i] += table[column[np.uint64(rows[i])]]
        for i in range(len(rows)):
            total[i] = np.exp(min(max(total[i], -30.0), 30.0))
    return ratios
