"""Weight one cause's candidates by their out-of-bag loss, and join them into a forest."""

import numpy as np
from scipy.special import expit

from rhf.forecast.cause import CauseForest
from rhf.forecast.families import Family
from rhf.forecast.growing import KERNEL, PULLS, SIZES, Candidate, Outcomes
from rhf.forecast.starts import Starts
from rhf.forest.trees import Trees
from rhf.forest.tuned.bags import N_BAGS, N_REPEATS
from rhf.forest.tuned.nested import add_weighted_hazards
from rhf.forest.tuned.weighting import stack

_PRIOR_EVENTS = 2.0
_UNSPLIT_PRIOR, _NO_START_PRIOR = 5.0, 0.3  # as multiples of another candidate's
# Among so many candidates, chance alone gains about this much log likelihood over the starts.
_CHANCE_GAIN = 2.0
_LEAST_SHARE = 0.01


def combine(
    bags: list[list[Candidate]], families: list[Family], outcomes: Outcomes, inside: np.ndarray
) -> tuple[CauseForest, np.ndarray]:
    """The forest, and each family's share of its expected events. ``inside`` is bags x moments."""
    cases = np.flatnonzero(outcomes.event)
    expected = np.sum([[one.expected for one in bag] for bag in bags], axis=0)
    at_events = np.zeros((*expected.shape, len(cases)))
    for bag, own in zip(bags, inside, strict=True):
        at_events[..., ~own[cases]] += np.array([one.at_events for one in bag])
    counts = outcomes.weight[cases]
    has_start = np.array([family.basis is not None for family in families])
    share = _shares(at_events / expected[..., None], counts, has_start)
    weights = share * counts.sum() * N_REPEATS / expected

    kept = [(b, f) for b in range(N_BAGS) for f in np.flatnonzero(share.any(axis=(1, 2)))]
    forest = CauseForest(
        Trees.joined([bags[b][f].trees for b, f in kept]),
        np.concatenate([_table(bags[b][f], weights[f]) for b, f in kept]),
        Starts.joined([bags[b][f].start for b, f in kept]),
        np.array([b for b, _ in kept]),
    )
    return forest, share.sum(axis=(1, 2))


def _shares(density: np.ndarray, counts: np.ndarray, has_start: np.ndarray) -> np.ndarray:
    """Families x pulls x sizes: the best mix of all, as far as it beats the starts alone."""
    shape, density = density.shape[:-1], density.reshape(-1, len(counts))
    prior, unsplit = np.ones(shape), np.zeros(shape, dtype=bool)
    prior[..., 0] *= _UNSPLIT_PRIOR
    prior[~has_start] *= _NO_START_PRIOR
    unsplit[has_start, :, 0] = True
    best = stack(density, counts, prior.ravel() * (_PRIOR_EVENTS / prior.sum()))
    plain, starts = np.zeros(len(best)), unsplit.ravel()
    plain[starts] = stack(density[starts], counts, _PRIOR_EVENTS / starts.sum())
    belief = expit(counts @ np.log((best @ density) / (plain @ density)) - _CHANCE_GAIN)
    share = (belief * best + (1 - belief) * plain).reshape(shape)
    share *= share.sum(axis=(1, 2), keepdims=True) >= _LEAST_SHARE
    return share / share.sum()


def _table(one: Candidate, weights: np.ndarray) -> np.ndarray:
    table = np.zeros(one.events.shape)
    for t in range(len(table)):
        tree = one.events[t], one.exposure[t], one.trees.splits[t], one.trees.n_splits[t]
        add_weighted_hazards(*tree, KERNEL, PULLS, SIZES, weights, table[t])
    return table * one.levels
