"""The candidates' shares of the hazard, from their out-of-bag hazards at the events."""

import numpy as np
from scipy.special import expit

from rhf.forest.tuned.bags import Bag, Events
from rhf.forest.tuned.candidates import FAMILIES, SHAPE, START_ALONE

# Spread evenly over the candidates, so that a few events cannot stake all on one.
PRIOR_EVENTS = 2.0
_STEPS, _STRIDE = 40, 10.0
_LEAST_SHARE = 0.01
# Weights fitted to hundreds of candidates beat the start alone by up to about 8 in log
# likelihood even where it is the true model. The start gets a share that fades beyond that.
_START_SHARE, _CLEAR_GAIN, _FADE = 0.7, 12.0, 3.0


def trial_shares(bags: list[Bag], judged: Events) -> np.ndarray:
    """Rough shares of all candidates, from the first subsamples."""
    density = _density(bags, judged, np.ones(len(FAMILIES), bool))
    prior = PRIOR_EVENTS / len(density)
    return stack(density, judged.weight, prior, _STEPS // 2, _STRIDE).reshape(SHAPE)


def final_shares(bags: list[Bag], judged: Events, families: np.ndarray) -> np.ndarray:
    """The shares of all candidates; zero outside the ``families`` that are marked."""
    density = _density(bags, judged, families)
    found = stack(density, judged.weight, PRIOR_EVENTS / len(density), _STEPS, _STRIDE)
    if (alone := START_ALONE[families].ravel()).any():
        alone = alone / alone.sum()
        gain = judged.weight @ np.log((found @ density) / (alone @ density))
        found += (alone - found) * _START_SHARE * expit((_CLEAR_GAIN - gain) / _FADE)
    share = np.zeros(SHAPE)
    share[families] = found.reshape(-1, *SHAPE[1:])
    # A family and bandwidth with next to no weight is not worth its time in every prediction.
    share *= share.sum(axis=(2, 3), keepdims=True) >= _LEAST_SHARE
    return share / share.sum()


def _density(bags: list[Bag], judged: Events, families: np.ndarray) -> np.ndarray:
    """Candidates x events: the OOB hazard over the candidate's expected events."""
    expected = np.sum([bag.expected[families] for bag in bags], axis=0).ravel()
    at_events = np.zeros((len(judged.row), len(expected)))
    for bag in bags:
        at_events[bag.judged] += bag.at_events[families].reshape(len(expected), -1).T
    at_events /= expected
    return at_events.T


def stack(
    density: np.ndarray,
    counts: np.ndarray,
    prior: np.ndarray | float,
    steps: int = 200,
    stride: float = 1.0,
) -> np.ndarray:
    """Shares of the candidates that lower the OOB loss of their weighted sum.

    ``density`` is each candidate's hazard at each event over its expected events. The
    likelihood of a sum of hazards is then that of a finite mixture, which EM climbs.
    ``prior`` is the events that each candidate has to begin with. A step goes ``stride`` times
    as far as EM's, or less where that overshoots.
    """
    share = np.full(len(density), 1 / len(density))
    mixed = share @ density
    for _ in range(steps):
        growth = density @ (counts / mixed) + prior / share
        before, reach = counts @ np.log(mixed) + np.sum(prior * np.log(share)), stride
        while True:
            moved = np.maximum(share * (growth / growth.max()) ** reach, 1e-200)
            moved /= moved.sum()
            mixed = moved @ density
            after = counts @ np.log(mixed) + np.sum(prior * np.log(moved))
            if reach == 1 or after >= before - 1e-6:
                break
            reach = max(reach / 3, 1.0)
        share = moved
    return share
