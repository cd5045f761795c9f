"""The candidate forests among which the tuned forest shares out its weight.

A family is a way of growing trees. From each family's trees, every bandwidth, pull and size
gives a candidate at little cost.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from rhf.forest.leaves import smoothing_kernel

N_STRATA = 4
N_CUTS = 10
# A bandwidth of this many cells pools them all, which leaves the course over time to the start.
FLAT = 10_000.0
STEPS = -1.0  # in place of a bandwidth: the hazard is flat between the jumps that the data call for
BANDWIDTHS = np.array([STEPS, 0.0, 1.5, 5.0, FLAT])
# The weight, in events, of the parent's level and of its shape over time.
PULLS = np.array([[0.5, 20.0], [5.0, 20.0], [0.5, 1000.0], [20.0, 1000.0]])
SIZES = np.array([0, 2, 4, 8, 16, 32, 64])


class Family(NamedTuple):
    log_linear: bool
    stratified: bool
    # Tries few covariates, favouring those that proved useful in the subsample's first trees.
    # The other families try three times as many, all alike.
    focused: bool

    def n_features(self, n_columns: int) -> int:
        return min(n_columns, (1 if self.focused else 3) * math.ceil(math.sqrt(n_columns)))


FAMILIES = [
    Family(log_linear, stratified, focused)
    for log_linear in (False, True)
    for stratified, focused in ((False, False), (True, False), (False, True))
]
SHAPE = (len(FAMILIES), len(BANDWIDTHS), len(PULLS), len(SIZES))
# The candidates that are the start and nothing else. Without a split, the pull has no effect.
START_ALONE = np.zeros(SHAPE, dtype=bool)
START_ALONE[[family.log_linear for family in FAMILIES], -1, 0, 0] = True


def at_bandwidth(bandwidth: float, *totals: np.ndarray) -> tuple[np.ndarray, ...]:
    """The smoothing kernel, and the totals (with cells last) that it applies to."""
    if bandwidth == STEPS:
        return np.zeros(0), *totals
    if bandwidth < FLAT:
        return smoothing_kernel(bandwidth), *totals
    return smoothing_kernel(0), *(own.sum(axis=-1, keepdims=True) for own in totals)


def settings(n_columns: int) -> list[dict[str, Any]]:
    """Each candidate's settings, in the order of a flattened array of ``SHAPE``."""
    return [
        {
            "log_linear_start": family.log_linear,
            "time_strata": N_STRATA if family.stratified else 1,
            "max_features": family.n_features(n_columns),
            "focused": family.focused,
            "max_splits": size,
            "smoothing": bandwidth,
            "level_shrinkage": level,
            "shape_shrinkage": shape,
        }
        for family, bandwidth, (level, shape), size in itertools.product(
            FAMILIES, BANDWIDTHS.tolist(), PULLS.tolist(), SIZES.tolist()
        )
    ]
