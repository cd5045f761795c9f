"""Random draws. Each tree has its own stream, so threads cannot change a result."""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of a SplitMix64 stream, whose state is ``state[0]``."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@njit(cache=True, nogil=True)
def draw_subjects(state: np.ndarray, weight: np.ndarray, size: int, replace: bool) -> np.ndarray:
    """How often each subject is in a subsample of ``size``. Zero weight is never drawn."""
    pool = np.empty(len(weight), np.int32)
    times = np.zeros(len(weight), np.int32)
    left = 0
    for subject in range(len(weight)):
        pool[left] = subject
        left += weight[subject] > 0
    for _ in range(size):
        pick = int(uniform(state) * left)
        times[pool[pick]] += 1
        if not replace:
            left -= 1
            pool[pick] = pool[left]
    return times


@njit(cache=True, nogil=True)
def draw_features(state: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with distinct covariates, each drawn in proportion to its weight."""
    left = weight.copy()
    for slot in range(len(out)):
        total = 0.0
        for j in range(len(left)):
            total += left[j]
        target = uniform(state) * total
        for j in range(len(left)):
            if left[j] > 0:
                out[slot] = j
                target -= left[j]
                if target < 0:
                    break
        left[out[slot]] = 0.0
