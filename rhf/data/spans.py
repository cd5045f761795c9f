"""Spans of time ``(start, stop]``: cut at a grid, and summed up to given times, in chunks."""

from collections.abc import Iterator

import numpy as np

from rhf._compiled import helper, kernel

_CHUNK = 1 << 19


def cut_spans(
    start: np.ndarray, stop: np.ndarray, cuts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Cut spans ``(start, stop]`` at ``cuts``; yield chunks of (span, start, stop)."""
    start, stop, cuts = (_read_only(a) for a in (start, stop, cuts))
    done = 0
    while done < len(start):
        done, span, left, right = _cut(start, stop, cuts, done, _CHUNK)
        if len(span):
            yield span, left, right


def _read_only(values: np.ndarray) -> np.ndarray:
    """One array type, so that a kernel is compiled once."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@kernel(allocates=True)
def _cut(
    start: np.ndarray, stop: np.ndarray, cuts: np.ndarray, r: int, chunk: int
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    room = min(chunk + len(cuts), (len(start) - r) * (len(cuts) + 1))
    span, left, right = np.empty(room, np.int64), np.empty(room), np.empty(room)
    n = k = 0
    while r < len(start) and n < chunk:
        at = start[r]
        k = _first_after(cuts, at, k)
        while at < stop[r]:
            span[n], left[n] = r, at
            if k < len(cuts) and cuts[k] < stop[r]:
                at = cuts[k]
                k += 1
            else:
                at = stop[r]
            right[n] = at
            n += 1
        r += 1
    return r, span[:n], left[:n], right[:n]


@helper()
def _first_after(times: np.ndarray, at: float, guess: int) -> int:
    """The first index with ``times[k] > at``. Paths run forward, so the last answer is near."""
    k = guess if guess > 0 and times[guess - 1] <= at else 0
    while k < len(times) and times[k] <= at:
        k += 1
    return k


@kernel()
def spread(
    subject: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    hazard: np.ndarray,
    gained: np.ndarray,
) -> None:
    """Write each piece's hazard at the times it covers, and its area between those times."""
    k = 0
    for p in range(len(subject)):
        at = start[p]
        k = _first_after(times, at, k)
        while k < len(times) and times[k] <= stop[p]:
            hazard[subject[p], k] = values[p]
            gained[subject[p], k] += values[p] * (times[k] - at)
            at = times[k]
            k += 1
        if at < stop[p]:
            gained[subject[p], k] += values[p] * (stop[p] - at)
