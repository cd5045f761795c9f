"""Each cause's hazard without covariates, over the study's own time. The forests multiply it.

A forecast from any moment thus follows the pooled hazard through its peaks and lulls, however
few cells the forests have between that moment and the horizon.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from rhf._compiled import kernel
from rhf.data.grid import cell_of
from rhf.data.records import Records
from rhf.forecast.landmarks import Spells
from rhf.forest import inputs
from rhf.forest.leaves import smoothed_baseline, smoothing_kernel
from rhf.forest.survival import tie_steps
from rhf.forest.tuned.bags import N_BAGS, N_REPEATS
from rhf.paths import cut_spans
from rhf.storage.archive import Part, require

N_CELLS = 6
_BANDWIDTHS = (5.0, 1.5, 0.0)  # in grid cells
_BARS = (0.0, 2.0, 3.0, 4.0)  # the log likelihood that a constant, and then each, must gain


@dataclass(frozen=True, eq=False)
class Baseline:
    """``hazard`` is causes x the cells of ``grid``. ``edges`` cuts the time ahead into cells.

    ``by_bag`` holds each bag's own ``hazard``, for intervals.
    ``steps`` is the time between the moments at which an event can be recorded in each cell of
    the grid, or 0 if at any. A hazard times its step is a probability.
    """

    grid: np.ndarray
    hazard: np.ndarray
    by_bag: np.ndarray
    edges: np.ndarray
    steps: np.ndarray

    @cached_property
    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        lefts = np.append(0.0, self.grid[:-1])
        areas = self.hazard[:, :-1] * np.diff(lefts)
        return lefts, np.cumsum(np.pad(areas, ((0, 0), (1, 0))), axis=1)

    def exposure(self, cause: int, now: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The events that the pooled hazard expects from ``now`` to ``stop``, moments x cells."""
        lefts, reached = self._totals
        times = np.minimum(now[:, None] + self.edges, stop[:, None])
        cell = cell_of(self.grid, times)
        total = reached[cause, cell] + self.hazard[cause, cell] * (times - lefts[cell])
        return np.maximum(np.diff(total, axis=1), 0.0)

    def cell(self, now: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """The cell ahead of ``now`` in which ``stop`` falls."""
        return cell_of(self.edges[1:], (stop - now) * (1 - 1e-9))

    def incidence(self, ratio: np.ndarray, now: np.ndarray, horizons: np.ndarray) -> np.ndarray:
        """Moments x causes x horizons, from the forests' ratios, moments x causes x cells."""
        order = np.argsort(horizons)
        ahead = np.ascontiguousarray(ratio), np.array(now), horizons[order], self.edges
        out, work = np.empty((*ratio.shape[:2], len(order))), np.empty((2, ratio.shape[1]))
        _incidence(*ahead, self.grid, self.hazard, self.steps, work, out)
        return out[..., np.argsort(order)]

    def stored(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("grid", "hazard", "by_bag", "edges", "steps")
        }

    @classmethod
    def restored(cls, part: Part) -> Self:
        grid, edges = (part.array(name, np.float64, None) for name in ("grid", "edges"))
        hazard = part.array("hazard", np.float64, None, len(grid))
        by_bag = part.array("by_bag", np.float64, N_BAGS, *hazard.shape)
        require(len(edges) > 1 and edges[0] == 0 and np.all(np.diff(edges) > 0), "cells")
        steps = part.array("steps", np.float64, len(grid))
        require(np.all(np.diff(grid) > 0) and min(hazard.min(), steps.min()) >= 0, "baseline")
        return cls(grid, hazard, by_bag, edges, steps)


def learn_baseline(
    records: Records, weight: np.ndarray, spells: Spells, in_bag: np.ndarray, horizon: float
) -> Baseline:
    """Events over exposure, as smooth over time as suits the subjects outside each bag best."""
    of_any, found = inputs.time_grid(None, records, weight), []
    shares = np.vstack([np.ones(len(weight), dtype=bool), in_bag])[:, spells.subject]
    for code in range(1, len(records.causes) + 1):
        ended, grid = np.flatnonzero(spells.cause == code), of_any
        if not len(ended):
            found.append((grid, np.zeros((len(shares), len(grid)))))
            continue
        if len(records.causes) > 1:
            grid = inputs.time_grid(None, replace(records, event=records.cause == code), weight)
        cell, counted = cell_of(grid, spells.stop[ended]), spells.weight[ended]
        events = np.array([np.bincount(cell, counted * own[ended], len(grid)) for own in shares])
        exposure = np.zeros(events.shape)
        for spell, left, right in cut_spans(spells.start, spells.stop, grid[:-1]):
            cell, time = cell_of(grid, right), (right - left) * spells.weight[spell]
            exposure += [np.bincount(cell, time * own[spell], len(grid)) for own in shares]
        found.append((grid, _smoothed(events, exposure)))
    grid = np.unique(np.concatenate([of_any, *(own for own, _ in found)]))
    hazard = np.stack([values[:, cell_of(own, grid)] for own, values in found], axis=1).copy()
    edges, period = np.linspace(0, horizon, N_CELLS + 1), records.period or 0.0
    if period:
        edges = np.unique(np.ceil(edges / period - 1e-6) + 0.0) * period
    steps = tie_steps(records, of_any)[cell_of(of_any, grid)]
    return Baseline(grid, hazard[0], hazard[1:], edges, steps)


def _smoothed(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Each row's hazard. Row 0 holds the totals of all subjects, and each other those of a bag.

    The bandwidths count as far as they suit the subjects outside the bags.
    """
    own = np.where(events.any(axis=1), np.arange(len(events)), 0)
    events, exposure = events[own], exposure[own]
    rows = list(zip(events[:, None], exposure[:, None], strict=True))
    flat = np.ones(events.shape) * (events.sum(axis=1) / exposure.sum(axis=1))[:, None]
    found = np.array(
        [flat]
        + [[smoothed_baseline(*row, smoothing_kernel(b)) for row in rows] for b in _BANDWIDTHS]
    )
    gain = (events[0] - events) * np.log(found) - (exposure[0] - exposure) * found
    return np.tensordot(softmax(gain.sum(axis=(1, 2)) / N_REPEATS - _BARS), found, 1)


@kernel()
def _incidence(
    ratio: np.ndarray,
    now: np.ndarray,
    horizons: np.ndarray,
    edges: np.ndarray,
    grid: np.ndarray,
    hazard: np.ndarray,
    steps: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Exact, over stretches in which every hazard is constant. No stretch depends on a horizon."""
    n_moments, n_causes, n_cells = ratio.shape
    rate, risk = work[0], work[1]
    for q in range(n_moments):
        at, free, g, k, h = 0.0, 1.0, 0, 0, 0
        for c in range(n_causes):
            risk[c] = 0.0
        while h < len(horizons):
            while g < len(grid) - 1 and grid[g] - now[q] <= at:
                g += 1
            while k < n_cells - 1 and edges[k + 1] <= at:
                k += 1
            end = edges[k + 1] if k < n_cells - 1 else np.inf
            end = min(end, grid[g] - now[q]) if g < len(grid) - 1 else end
            total = 1e-300
            for c in range(n_causes):
                rate[c] = ratio[q, c, k] * hazard[c, g]
                total += rate[c]
            step = steps[g]  # in each, a share of total * step leaves
            force = -np.log1p(-min(total * step, 1 - 1e-6)) / step if step else total
            while h < len(horizons) and horizons[h] <= end:
                left = -free * np.expm1(-force * (horizons[h] - at))
                for c in range(n_causes):
                    out[q, c, h] = (risk[c] + left * rate[c] / total) * (1 - 1e-13)  # sum <= 1
                h += 1
            left = -free * np.expm1(-force * (end - at))
            for c in range(n_causes):
                risk[c] += left * rate[c] / total
            at, free = end, free - left
