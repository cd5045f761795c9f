"""Times that differ only by rounding, and times that are whole periods."""

import numpy as np

# Sums and differences of doubles stay this close (relative) to the exact result.
DOUBLE = 1e-13
# A few roundings in single precision.
SINGLE = 2.0**-22


def is_single(times: np.ndarray) -> np.ndarray:
    """Whether each time could have been stored in single precision."""
    with np.errstate(over="ignore"):
        return times.astype(np.float32) == times


def snap(times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Move each time to the nearest of the sorted ``known``, if they differ only by rounding."""
    after = np.minimum(np.searchsorted(known, times), len(known) - 1)
    below, above = known[np.maximum(after - 1, 0)], known[after]
    nearest = np.where(times - below < above - times, below, above)
    tolerance = np.where(is_single(times) != is_single(nearest), SINGLE, DOUBLE)
    return np.where(np.abs(times - nearest) <= tolerance * nearest, nearest, times)


def whole_period(known: np.ndarray) -> float | None:
    """The step of sorted, distinct times that fill at least half of an even lattice."""
    span = known[-1] - known[0]
    count = np.round(span / np.diff(known).min(initial=np.inf))
    if not 2 <= count <= 2 * len(known):
        return None
    place = (known - known[0]) * (count / span)
    return float(f"{span / count:.15g}") if np.abs(place - place.round()).max() < 1e-3 else None
