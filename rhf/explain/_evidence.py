"""Priority against a null of each covariate's own: do its modelled effects match the events?

The rules of section 4.5 compare predictions with predictions, so whatever noise a forest has
fitted counts as priority. Here each event is compared with others at risk at that time. A
covariate's effect is the change in log hazard when its value is borrowed from yet others at risk,
and a score test asks whether those who had the event had the larger effects. Levels, drift and
missing values are the covariate's own on both sides, and events are counted, never records.
"""

from typing import NamedTuple

import numpy as np

from rhf.data.records import Records
from rhf.forest._runtime import run_all
from rhf.forest.binning import MISSING
from rhf.paths import HazardPaths, HazardWorkings

_MOST_EVENTS = 2500
_MEMBERS = 20_000  # of all sets together
_SET_SIZES = (8, 20)
_DONORS = 4
_POOL = 16
_TRIES = 12


class Evidence(NamedTuple):
    """z scores: for values, covariates x windows and over all time; and for being missing."""

    by_window: np.ndarray
    value: np.ndarray
    absence: np.ndarray


def weigh(
    paths: HazardPaths, workings: HazardWorkings, ends: np.ndarray, cluster: np.ndarray | None
) -> Evidence:
    """``paths`` must take any training subjects out of bag. ``cluster`` is by subject."""
    records, rng = paths.records, np.random.default_rng(0)
    cases = np.flatnonzero(records.event & (records.stop <= ends[-1]))
    cases = np.sort(rng.permutation(cases)[:_MOST_EVENTS])
    size = int(np.clip(_MEMBERS // max(len(cases), 1), *_SET_SIZES))
    times = records.stop[cases]
    drawn = _at_risk(records, times, size - 1 + _POOL, rng)
    members, pool = np.column_stack([cases, drawn[:, _POOL:]]), drawn[:, :_POOL]
    subject, window = records.subject[members], np.searchsorted(ends, times)
    unit = (subject if cluster is None else cluster[subject]).ravel()
    states = np.take(workings.bins, members.ravel(), axis=1)
    # Out of bag, two subjects each shape the other's hazard, so every pair counts twice.
    doubled = 1 + paths.recognised.mean()

    def log_hazard(bins: np.ndarray) -> np.ndarray:
        pairs = np.arange(members.size), np.repeat(times, size), subject.ravel()
        hazard = workings.hazard(bins, *pairs).reshape(members.shape)
        return np.log(np.maximum(hazard, least))

    least = 1e-3 * records.event.sum() / (records.stop - records.start).sum() or 1.0
    own = log_hazard(states)
    counted = (members >= 0) & ~np.isnan(own)

    def test(terms: list[tuple[np.ndarray, np.ndarray]], among: np.ndarray) -> np.ndarray:
        """z by window, then overall, from pairs of log hazards under the null and effects."""
        residual, variance = map(np.array, zip(*(_score(*t, among) for t in terms), strict=True))
        residual, variance = residual.mean(axis=0), variance.mean(axis=0)
        score = np.append(np.bincount(window, residual.sum(axis=1), len(ends)), residual.sum())
        spread = np.append(np.bincount(window, variance, len(ends)), variance.sum())
        if spread[-1] > 0:  # the events of one subject or cluster need not be independent
            robust = np.sum(np.bincount(unit, residual.ravel()) ** 2)
            spread *= doubled * max(1, robust / spread[-1])
        return score / np.sqrt(np.where(spread > 1e-20, spread, np.nan))

    def one(j: int) -> tuple[np.ndarray, float]:
        bins, missing = states.copy(), states[j].reshape(members.shape) == MISSING

        def given(values: np.ndarray | int) -> np.ndarray:
            bins[j].reshape(members.shape)[:] = values
            return log_hazard(bins)

        offered = np.where(pool >= 0, workings.bins[j, pool], MISSING)
        spare = np.append(states[j, ~missing.ravel()], [MISSING] * bool(missing.all()))
        donors = np.hstack([offered, np.random.default_rng(j).choice(spare, (len(pool), _DONORS))])
        donors = np.take_along_axis(donors, np.argsort(donors == MISSING, 1, kind="stable"), 1)
        borrowed = np.array([given(donors[:, [d]]) for d in range(_DONORS)])
        # The null hazard and the effect use different donors: shared noise would pass for signal.
        a, b = borrowed[::2].mean(axis=0), borrowed[1::2].mean(axis=0)
        value = test([(a, own - b), (b, own - a)], counted & ~missing)
        if not missing.any():
            return value, np.nan
        # Values go missing together, so absence is not asked to add to what the others tell.
        share = (offered == MISSING).mean(axis=1, keepdims=True)
        effect = (missing - share) * (given(MISSING) - (a + b) / 2)
        return value, test([(np.zeros(members.shape), effect)], counted)[-1]

    value, absence = np.full((len(states), len(ends) + 1), np.nan), np.full(len(states), np.nan)
    if len(cases):
        value[:], absence[:] = zip(*run_all(one, range(len(states)), workings.threads), strict=True)
    return Evidence(value[:, :-1], value[:, -1], absence)


def _score(null: np.ndarray, effect: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, ...]:
    """Conditional logistic regression on sets x members, the first of whom had the event.

    Returns each member's part of the score for ``effect``, and each set's variance.
    """
    among = among & among[:, :1]
    chance = np.where(among, np.exp(null), 0.0)
    chance /= np.maximum(chance.sum(axis=1, keepdims=True), 1e-300)
    effect = np.where(among, effect - effect[:, :1], 0.0)
    effect -= (chance * effect).sum(axis=1, keepdims=True)
    had_event = np.arange(among.shape[1]) == 0
    return (had_event - chance) * effect, (chance * effect**2).sum(axis=1)


def _at_risk(records: Records, times: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Times x ``n`` records at risk, drawn with replacement; -1 where too few were found."""
    leaves = records.stop[records.offsets[1:] - 1]
    by_exit = np.argsort(leaves, kind="stable")
    gone = np.searchsorted(leaves[by_exit], times)[:, None]
    found = np.full((len(times), n), -1)
    for _ in range(_TRIES):  # with late entry or gaps, not all who leave later are there yet
        short = np.flatnonzero(found[:, -1] < 0)
        tried = by_exit[rng.integers(gone[short], len(leaves), (len(short), 2 * n))]
        both = np.hstack([found[short], records.active(tried, times[short, None])])
        found[short] = np.take_along_axis(both, np.argsort(both < 0, 1, kind="stable")[:, :n], 1)
    return found
