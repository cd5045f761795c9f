"""A Poisson regression on binned covariates, shrunk by empirical Bayes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rhf._compiled import kernel
from rhf.forest.binning import N_BINS
from rhf.forest.tuned.terms import CHANGE, KNOT, LINE, TIME, Basis, Courses, Terms

MAX_TERMS = 160
_FIRST_VARIANCE = np.array([0.1, 0.02, 0.1, 0.02, 0.1, 0.05])  # by kind of term
_SCALES = np.array([0, 0.04, 0.12, 0.36, 1.0])  # standard deviations of effects
_SCALE_PRIOR = np.array([1.0, 0.3, 0.3, 0.3, 0.1])  # in terms
_DENSE_PRIOR = np.array([0.1, 0.3, 2.0, 3.0, 0.3])
_SMOOTH_BONUS = 3.0  # in the score test of a change: smooth courses are few, and steps many
_DEAD_VARIANCE = 0.1  # over the number of events: a term with less moves nothing


@dataclass(frozen=True, eq=False)
class Sample:
    """Records with their events, and their exposure in each cell that has a baseline of its own.

    With ``courses``, effects may change over time, which is then the last covariate.
    """

    bins: np.ndarray  # covariates x records
    events: np.ndarray
    overlap: np.ndarray | sparse.csr_array  # cells x records
    cell_events: np.ndarray
    courses: Courses | None = None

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


def regress(basis: Basis, sample: Sample, caution: float = 1.0, dense: bool = False) -> np.ndarray:
    """The log hazard ratio by covariate and bin.

    ``caution`` raises the bar for a knot, and ``dense`` expects most covariates to matter a little.
    """
    return as_table(*fit_terms(basis, sample, caution, dense), len(sample.bins))


def as_table(terms: Terms, beta: np.ndarray, n_features: int) -> np.ndarray:
    """The sum of the terms that are constant over time, by covariate and bin."""
    table = np.zeros((n_features, N_BINS))
    np.add.at(table, terms.feature, (beta * (terms.course == 0))[:, None] * terms.values)
    return table


def fit_terms(
    basis: Basis, sample: Sample, caution: float = 1.0, dense: bool = False
) -> tuple[Terms, np.ndarray]:
    """The terms that the data call for, and their coefficients."""
    terms = _screen(basis.smooth, sample)
    lines, prior = terms[terms.kind == LINE], np.tile(_SCALE_PRIOR, (len(_FIRST_VARIANCE), 1))
    if dense:
        prior[LINE] = _DENSE_PRIOR
    fit = _newton(sample, terms, np.zeros(len(terms)), _FIRST_VARIANCE[terms.kind], prior, steps=6)
    for _ in range(2):
        new = _called_for(basis, sample, fit.ratio, caution)
        if sample.courses is not None and sample.courses.n_smooth and len(lines):
            new += _changes_called_for(lines, sample, sample.courses, fit)
        if not len(new):
            break
        alive = (fit.variance > _DEAD_VARIANCE / sample.events.sum()) | (fit.terms.kind == TIME)
        beta = np.append(fit.beta[alive], np.zeros(len(new)))
        variance = np.append(fit.variance[alive], _FIRST_VARIANCE[new.kind])
        fit = _newton(sample, fit.terms[alive] + new, beta, variance, prior, steps=4)
    return fit.terms, fit.beta


def _screen(terms: Terms, sample: Sample) -> Terms:
    """All terms; or, if they are too many, the best by a score test, favouring straight lines."""
    if len(terms) <= MAX_TERMS:
        return terms
    residual = sample.by_bin(sample.events - sample.expected(np.ones(len(sample.events))))
    score = np.abs((residual[terms.feature] * terms.values).sum(axis=1))
    score = score / np.sqrt(sample.events.sum()) + 2.0 * (terms.kind == LINE)
    score[terms.kind == TIME] = np.inf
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


def _changes_called_for(lines: Terms, sample: Sample, courses: Courses, fit: _Fit) -> Terms:
    """Each line's best course over time, if its score test beats the best that noise gives.

    The first to be called for brings the smooth courses with it.
    """
    n_bins, n_rows = int(courses.bin_of_cell[-1]) + 1, len(fit.ratio)
    expected, values = sample.expected(fit.ratio), courses.values[1:, :n_bins]
    design = _design(sample, lines)

    def by_time(weight: np.ndarray) -> sparse.csc_array:
        return sparse.csc_array((weight, sample.bins[-1], np.arange(n_rows + 1)), (n_bins, n_rows))

    # Each line is compared with its mean at that time, so a wrong baseline calls for nothing.
    at_risk = by_time(expected)
    design -= (at_risk @ design / (at_risk.sum(axis=1)[:, None] + 1e-12))[sample.bins[-1]]
    residual = by_time(sample.events - expected) @ design
    information = by_time((sample.events + expected) / 2) @ design**2 + 1e-9
    mean = values @ information / information.sum(axis=0)
    score = values @ residual - mean * residual.sum(axis=0)
    variance = values**2 @ information - mean**2 * information.sum(axis=0)
    squared = score**2 / (variance + 1e-3)
    squared[: courses.n_smooth] += _SMOOTH_BONUS
    line: list[int] = []
    course: list[int] = []
    changing = fit.terms[fit.terms.course > 0]
    same = lines.alike(changing)
    for j in np.flatnonzero(squared.max(axis=0) > 2 * np.log(16 * max(len(lines), 10))):
        have = changing.course[same[j]]
        best = 1 + int(squared[:, j].argmax())
        wanted = [best, *range(1, 1 if len(have) else 1 + courses.n_smooth)]
        course += np.setdiff1d(wanted, have).tolist()
        line += [int(j)] * (len(course) - len(line))
    found = lines[np.array(line, dtype=np.int64)]
    return Terms(
        found.feature, found.values, np.full(len(line), CHANGE), np.array(course, np.int64)
    )


def _newton(
    sample: Sample,
    terms: Terms,
    beta: np.ndarray,
    variance: np.ndarray,
    prior: np.ndarray,
    steps: int,
) -> _Fit:
    """Coefficients under normal priors whose variances are learnt on the way.

    The baseline hazard of each cell is profiled out.
    """
    design, kind = _design(sample, terms), terms.kind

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
            means = (sample.overlap * ratio) @ design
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
            variance = _adapted(beta, np.diag(covariance), variance, kind, prior)
    return _Fit(terms, beta, variance, ratio)


def _adapted(
    beta: np.ndarray,
    posterior: np.ndarray,
    variance: np.ndarray,
    kind: np.ndarray,
    prior: np.ndarray,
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
        belongs = density * (member @ (member.T @ belongs + prior))
        belongs /= belongs.sum(axis=1, keepdims=True)
    factor = np.sum(belongs * _SCALES**2 / total, axis=1)
    return np.clip(noise[:, 0] * factor / (1 - factor + 1e-12), 1e-7, 4.0)


def _design(sample: Sample, terms: Terms) -> np.ndarray:
    """Records x terms."""
    design = np.empty((len(terms), len(sample.events)))
    _look_up(sample.bins, terms.feature, terms.values, design)
    if sample.courses is not None:
        for j in np.flatnonzero(terms.course):
            design[j] *= sample.courses.values[terms.course[j], sample.bins[-1]]
    return design.T


@kernel()
def _look_up(bins: np.ndarray, feature: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(feature)):
        f = np.uint64(feature[j])
        for i in range(out.shape[1]):
            out[j, i] = values[j, bins[f, i]]
