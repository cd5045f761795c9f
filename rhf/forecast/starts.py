"""The log-linear start of a forecast, whose effects may fade or grow with the time ahead."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from rhf._compiled import kernel
from rhf.forest.binning import N_BINS
from rhf.forest.tuned.regression import Sample, regress
from rhf.forest.tuned.terms import Basis
from rhf.storage.archive import Part, require

_CAUTION = 2.0  # toward a knot, since moments of one subject are alike
# The prior's standard deviations, for all effects together and for each: the change of an effect
# over the horizon, as a multiple of the effect.
_TILT = (0.4, 0.5)
_STEPS = 3


@dataclass(frozen=True, eq=False)
class Starts:
    """Row ``e`` of ``effects`` adds to the log ratio of ``start[e]``, by the bin of ``feature[e]``.

    That holds in the cell ``centre`` of the start. Each further cell adds ``tilt[e]`` times as
    much. The log ratio stops at its ``cap``, so that it cannot run away.
    """

    effects: np.ndarray
    start: np.ndarray
    feature: np.ndarray
    tilt: np.ndarray
    centre: np.ndarray
    cap: np.ndarray

    @classmethod
    def flat(cls, n_starts: int = 1) -> Self:
        none, zeros = np.zeros(0, np.int64), np.zeros(n_starts)
        return cls(np.zeros((0, N_BINS), np.float32), none, none, np.zeros(0), zeros, zeros)

    def lines(self, bins: np.ndarray) -> np.ndarray:
        """The first cell's ratio and the factor from cell to cell, each starts x columns."""
        lines = np.zeros((2, len(self.cap), bins.shape[1]))
        own = self.effects, self.start, self.feature, self.tilt, self.centre, self.cap
        _log_lines(*own, bins, lines)
        return np.exp(lines, out=lines)

    def ratios(self, bins: np.ndarray, n_cells: int) -> np.ndarray:
        """The columns of ``bins`` x cells, from a single start."""
        (first,), (factor,) = self.lines(bins)
        return np.cumprod([first, *[factor] * (n_cells - 1)], axis=0).T

    @classmethod
    def joined(cls, single: list[Self]) -> Self:
        parts = [replace(one, start=one.start + s) for s, one in enumerate(single)]
        return cls(*(np.concatenate([vars(one)[f.name] for one in parts]) for f in fields(cls)))

    def stored(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def restored(cls, part: Part, n_starts: int, n_inputs: int) -> Self:
        effects = part.array("effects", np.float32, None, N_BINS)
        start, feature = (part.array(name, np.int64, len(effects)) for name in ("start", "feature"))
        require(np.all((start >= 0) & (start < n_starts) & np.isfinite(effects.T)), "starts")
        require(np.all((feature >= 0) & (feature < n_inputs)), "starts")
        centre, cap = (part.array(name, np.float64, n_starts) for name in ("centre", "cap"))
        return cls(
            effects, start, feature, part.array("tilt", np.float64, len(effects)), centre, cap
        )


def fit_start(
    basis: Basis | None, bins: np.ndarray, events: np.ndarray, exposure: np.ndarray, dense: bool
) -> Starts:
    """``events`` and ``exposure``, as the pooled hazard's expected events, are moments x cells.

    With ``dense`` the prior expects most inputs to matter a little, and not a few to matter much.
    """
    if basis is None or not len(basis.smooth):
        return Starts.flat()
    total, cells = events.sum(axis=0), np.arange(events.shape[1])
    used = total > 0
    sample = Sample(bins, events.sum(axis=1), exposure.T[used], total[used])
    table = regress(basis, sample, _CAUTION, dense)
    feature = np.flatnonzero(np.ptp(table, axis=1) > 0.01)
    effects = np.take_along_axis(table[feature], bins[feature], axis=1)
    centre = total @ cells / total.sum()
    tilt = _tilts(effects, events[:, used], exposure[:, used], (cells[used] - centre) / len(cells))
    cap = effects.sum(axis=0)[sample.events > 0].max()
    numbers = tilt / len(cells), np.array([centre]), np.array([cap])
    return Starts(table[feature].astype(np.float32), 0 * feature, feature, *numbers)


def _tilts(
    effects: np.ndarray, events: np.ndarray, exposure: np.ndarray, ahead: np.ndarray
) -> np.ndarray:
    """A Poisson regression on each effect times ``ahead``, with a free level in each cell."""
    precision = np.linalg.inv(_TILT[0] ** 2 + _TILT[1] ** 2 * np.eye(len(effects)))
    total, tilt = events.sum(axis=0), np.zeros(len(effects))
    before = exposure * np.exp(effects.sum(axis=0).clip(-30, 30))[:, None]
    for _ in range(_STEPS):
        expected = before * np.exp(np.outer(tilt @ effects, ahead).clip(-30, 30))
        expected *= total / expected.sum(axis=0)
        means = effects @ expected * (ahead / np.sqrt(total))
        curvature = (effects * (expected @ ahead**2)) @ effects.T - means @ means.T
        score = effects @ ((events - expected) @ ahead) - precision @ tilt
        tilt += np.linalg.solve(curvature + precision, score).clip(-1.5, 1.5)
    return tilt


@kernel()
def _log_lines(
    effects: np.ndarray,
    start: np.ndarray,
    feature: np.ndarray,
    tilt: np.ndarray,
    centre: np.ndarray,
    cap: np.ndarray,
    bins: np.ndarray,
    out: np.ndarray,
) -> None:
    for e in range(len(effects)):
        level, slope = out[0, start[e]], out[1, start[e]]
        effect, column, own = effects[e], bins[feature[e]], tilt[e]
        for i in range(len(level)):
            value = effect[column[i]]
            level[i] += value
            slope[i] += value * own
    for s in range(len(cap)):
        for i in range(bins.shape[1]):
            out[1, s, i] = min(max(out[1, s, i], -2.0), 2.0)
            out[0, s, i] = min(max(out[0, s, i], -30.0), cap[s]) - centre[s] * out[1, s, i]
