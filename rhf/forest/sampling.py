"""Random draws. Each tree has its own stream, so threads cannot change a result."""

import numpy as np

from rhf._compiled import helper, kernel


@helper()
def uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of a SplitMix64 stream, whose state is ``state[0]``."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


def draw_subjects(state: np.ndarray, weight: np.ndarray, size: int, replace: bool) -> np.ndarray:
    """How often each subject is in a subsample of ``size``. Zero weight is never drawn."""
    times = np.zeros(len(weight), np.int32)
    _draw(state, weight, size, replace, np.empty_like(times), times)
    return times


@kernel()
def _draw(
    state: np.ndarray,
    weight: np.ndarray,
    size: int,
    replace: bool,
    pool: np.ndarray,
    times: np.ndarray,
) -> None:
    left = 0
    for subject in range(len(weight)):
        pool[left] = subject
        left += weight[subject] > 0
    for _ in range(size):
        pick = np.int64(uniform(state) * left)
        times[pool[pick]] += 1
        if not replace:
            left -= 1
            pool[pick] = pool[left]


@helper()
def draw_features(state: np.ndarray, edges: np.ndarray, out: np.ndarray, taken: np.ndarray) -> None:
    """Fill ``out`` with distinct covariates, each drawn in proportion to its weight.

    Covariate ``j`` owns the stretch from ``edges[j]`` to ``edges[j + 1]``. A draw is made on
    what is left and then steps over those already taken, so wide tables cost no more.
    ``taken`` is scratch space, which holds them in increasing order.
    """
    left = edges[-1]
    for slot in range(len(out)):
        target, place = uniform(state) * left, 0
        while place < slot and edges[taken[place]] <= target:
            target += edges[taken[place] + 1] - edges[taken[place]]
            place += 1
        # Bounded by the neighbours already taken, in case rounding carries the target too far.
        j = taken[place - 1] + 1 if place else 0
        last = (taken[place] if place < slot else len(edges) - 1) - 1
        while j < last:
            middle = (j + last) // 2
            j, last = (j, middle) if target < edges[middle + 1] else (middle + 1, last)
        for later in range(slot, place, -1):
            taken[later] = taken[later - 1]
        taken[place] = out[slot] = min(j, len(edges) - 2)
        left -= edges[out[slot] + 1] - edges[out[slot]]
