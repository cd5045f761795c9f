"""Times that differ only by rounding, and times that are whole periods."""

import numpy as np
from scipy.special import bdtrc

# Relative distances: a few roundings in double and in single precision.
DOUBLE = 1e-13
SINGLE = 2.0**-21
# A difference of two larger numbers, such as ages or dates, has lost some digits.
_SUBTRACTED = 1e-11
# Shares of the time axis that rounding may amount to, where the table shows that it does.
_NOISE_LEVELS = 10.0 ** np.arange(-15, -3.9, 0.5)
_APART = 30


def distinct_times(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """All starts and stops, sorted. Most starts repeat the stop before, and need no sorting."""
    return np.unique(np.concatenate([stop, start[:1], start[1:][start[1:] != stop[:-1]]]))


def unify(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Starts and stops, with one value for all those that differ only by rounding."""
    times = distinct_times(start, stop)
    if len(times) < 2:
        return start, stop
    noise = (np.diff(times) <= DOUBLE * times[1:]) | _systematic(times, start, stop)
    # The times of a schedule may lie among many others, which hide their noise.
    ordered = np.sort(stop)
    shared = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    if 2 <= len(shared) < len(times) / 2:
        between = np.r_[False, _systematic(shared, start, stop), False]
        noise |= between[np.searchsorted(shared, times[:-1], side="right")]
    if not noise.any():
        return start, stop
    begins = np.append(True, ~noise)
    moves = ~(begins & np.append(begins[1:], True))
    times, begins = times[moves], begins[moves]
    cluster = np.cumsum(begins) - 1
    target = _roundest(times[begins], times[np.append(begins[1:], True)])[cluster]

    def moved(values: np.ndarray) -> np.ndarray:
        place = np.minimum(np.searchsorted(times, values), len(times) - 1)
        return np.where(times[place] == values, target[place], values)

    return moved(start), moved(stop)


def _systematic(times: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The gaps between sorted times that are rounding noise, judged by the table as a whole.

    How much rounding a time has suffered depends on how it was computed, so no one tolerance
    will do. But times that truly differ have a thousand times as many gaps below some size as
    below a thousandth of it. Noise shows as a heap of tiny gaps with few just above them.
    """
    axis, gaps = times[int(0.9 * len(times))] - times[0], np.diff(times)
    whole = times == np.round(times)
    possible = (gaps <= 0.01 * times[1:]) & ~(whole[1:] & whole[:-1])
    possible[0] |= gaps[0] <= _SUBTRACTED * axis
    # A very short record was meant to be there, and is no sign of noise.
    length = stop - start
    short = (length > 10 * DOUBLE * axis) & (length <= _NOISE_LEVELS[-1] * axis)
    begun, ended = (np.searchsorted(np.sort(t[short]), times[:-1], "right") for t in (start, stop))
    evidence = np.sort(gaps[possible & (begun == ended)])
    every, level = np.sort(gaps), 0.0
    sizes, factor = axis * _NOISE_LEVELS[:, None], np.array([_APART, 1e3, 1e7])
    while len(evidence := evidence[evidence > level]):
        below = np.searchsorted(evidence, sizes, side="right")
        above = np.searchsorted(every, sizes * factor) - np.searchsorted(every, sizes, side="right")
        above = np.maximum(above, 0)
        usable = (2 * below > above) & (np.cumsum(evidence)[below - 1] < 0.05 * axis)
        chance = np.where(usable, bdtrc(below - 1, below + above, 1 / factor), 1).min(axis=1)
        likeliest = np.argsort(chance, kind="stable")[: np.sum(chance < 1e-6)]
        heaps = evidence[below[likeliest, 0] - 1]
        if not (heap := next((size for size in heaps if _stands_apart(gaps, size)), 0.0)):
            break
        level = heap
    return possible & (gaps <= level)


def _stands_apart(gaps: np.ndarray, size: float) -> bool:
    """Whether most gaps up to ``size`` lie in runs that are far from the times on both sides.

    Many distinct times crowd together and have few long gaps too, but they are not so bunched.
    """
    wide = np.flatnonzero(gaps > size)
    far = np.r_[True, gaps[wide] > _APART * size, True]
    in_run = np.diff(wide, prepend=-1, append=len(gaps)) - 1
    return bool(2 * in_run[far[:-1] & far[1:]].sum() > in_run.sum())


def _roundest(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The number with the fewest digits from each low to its high."""
    chosen = low
    for digits in range(12, 0, -1):
        candidate = _to_digits(low / 2 + high / 2, digits)
        chosen = np.where((low <= candidate) & (candidate <= high), candidate, chosen)
    return np.where(low == 0, 0.0, chosen)


def _to_digits(values: np.ndarray, digits: int) -> np.ndarray:
    power = digits - 1 - np.floor(np.log10(np.clip(np.abs(values), 1e-200, None)))
    scale = 10.0 ** np.abs(power)
    with np.errstate(over="ignore"):
        return np.where(
            power > 0, np.round(values * scale) / scale, np.round(values / scale) * scale
        )


def is_single(times: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return times.astype(np.float32) == times


def same_in_single(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether single precision could explain the difference.

    Whole numbers are exact in it, and times as large as seconds since 1970 are not kept in it.
    """
    exact = ((a == np.round(a)) & (b == np.round(b))) | (b > 2**20)
    return (np.abs(a - b) <= SINGLE * b) & ~exact


def snap(times: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Move each time to the nearest of the sorted ``known``, if they differ only by rounding."""
    after = np.minimum(np.searchsorted(known, times), len(known) - 1)
    below, above = known[np.maximum(after - 1, 0)], known[after]
    nearest = np.where(times - below < above - times, below, above)
    distance = np.abs(times - nearest)
    same = distance <= _SUBTRACTED * nearest
    if (~same & (distance <= SINGLE * nearest)).any():
        # One of the two must show that it was stored or printed in single precision. A round
        # time that is merely close to one of many unrounded ones shows nothing.
        coarse = is_single(nearest) | (_to_digits(nearest, 8) == nearest)
        coarse |= is_single(times) & (_to_digits(times, 6) != times)
        same |= coarse & same_in_single(times, nearest)
    return np.where(same, nearest, times)


def whole_period(known: np.ndarray) -> float | None:
    """The step of sorted, distinct times that fill at least half of an even lattice."""
    span = known[-1] - known[0]
    count = np.round(span / np.diff(known).min(initial=np.inf))
    if not 2 <= count <= 2 * len(known):
        return None
    place = (known - known[0]) * (count / span)
    return float(f"{span / count:.15g}") if np.abs(place - place.round()).max() < 0.01 else None
