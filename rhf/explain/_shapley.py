"""Shapley values of a function of binned inputs, against a set of reference states.

A player owns some inputs, and moves them from a reference's bins to the subject's in two steps:
first whether and how often they were measured, then their values. The two steps add up to the
player's Shapley value. States are the columns of a matrix with one row per input.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rhf.forest._runtime import slices
from rhf.forest.binning import MISSING, N_BINS, Feature

Predict = Callable[[np.ndarray], np.ndarray]

_STATES_AT_ONCE = 1 << 15
_GUIDE_BINS = 32
_ANCHORS = 8
_TINY = 1e-9


class Shares(NamedTuple):
    """By player: the Shapley value, its first step, and its standard error."""

    total: np.ndarray
    absence: np.ndarray
    error: np.ndarray


@dataclass(frozen=True, eq=False)
class Players:
    """Input ``i`` belongs to the player ``owner[i]``; ``measuring[i]`` if it holds no value."""

    count: int
    owner: np.ndarray
    measuring: np.ndarray

    @cached_property
    def _members(self) -> sparse.csr_array:
        n = len(self.owner)
        return sparse.csr_array((np.ones(n), (self.owner, np.arange(n))), shape=(self.count, n))

    def sums(self, by_input: np.ndarray) -> np.ndarray:
        return self._members @ by_input


@dataclass(frozen=True, eq=False)
class Reference:
    """Distinct states in the order of their ``values``, with ``weights`` that sum to 1.

    ``typical`` is the bin that stands in, between the two steps, for a value that a state lacks.
    """

    states: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    typical: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray, predict: Predict, typical: np.ndarray) -> "Reference":
        rows = np.ascontiguousarray(states.T).view(f"V{len(states)}").ravel()
        _, first, counts = np.unique(rows, return_index=True, return_counts=True)
        values = predict(states[:, first])
        order = np.argsort(values, kind="stable")
        return cls(states[:, first[order]], counts[order] / len(rows), values[order], typical)

    def halfway(self, state: np.ndarray, players: Players) -> np.ndarray:
        """Each reference's values, measured in the way that ``state`` was."""
        filled = np.where(self.states == MISSING, self.typical[:, None], self.states)
        return np.where((players.measuring | (state == MISSING))[:, None], state[:, None], filled)


def typical_bins(states: np.ndarray, features: Sequence[Feature]) -> np.ndarray:
    """The median bin or commonest level of each input, where it is known.

    If fewer than three states know a number, it is the middle of the training values.
    """
    cells = states + N_BINS * np.arange(len(states))[:, None]
    counts = np.bincount(cells.ravel(), minlength=N_BINS * len(states)).reshape(-1, N_BINS)
    known = counts[:, :MISSING]
    below = known.cumsum(axis=1)
    median = (2 * below >= below[:, -1:]).argmax(axis=1)
    median = np.where(below[:, -1] < 3, [len(f.edges) // 2 for f in features], median)
    numeric = [f.levels is None for f in features]
    return np.where(numeric, median, known.argmax(axis=1)).astype(np.uint8)


def exact(predict: Predict, players: Players, state: np.ndarray, reference: Reference) -> Shares:
    """Every coalition of the players who differ, against every reference."""
    others, halfway = reference.states, reference.halfway(state, players)
    active = np.flatnonzero(players.sums((others != state[:, None]).any(axis=1)))
    bit = np.zeros(players.count, dtype=np.int64)
    bit[active] = 1 << np.arange(len(active))
    coalitions = np.arange(1 << len(active))

    def worth(chosen: np.ndarray, rest: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum over ``rest``, with each coalition's inputs taken from the subject."""
        sums = []
        for part in slices(len(chosen), max(1, _STATES_AT_ONCE // len(weights))):
            inside = (bit[players.owner, None] & chosen[part]) != 0
            mixed = np.where(inside[:, :, None], state[:, None, None], rest[:, None, :])
            values = predict(mixed.reshape(len(state), -1)).reshape(-1, len(weights))
            sums.append((values * weights).sum(axis=1))
        return np.concatenate(sums)

    whole = worth(coalitions, others, reference.weights)
    size = ((coalitions[:, None] & bit[active]) != 0).sum(axis=1)
    chance = np.array([1 / (len(active) * comb(len(active) - 1, s)) for s in range(len(active))])
    total, absence = np.zeros((2, players.count))
    for player in active:
        before = coalitions[coalitions & bit[player] == 0]
        weight = chance[size[before]]
        total[player] = weight @ (whole[before | bit[player]] - whole[before])
        own = (players.owner == player)[:, None]
        moved = (own & (halfway != others)).any(axis=0)
        if not (own & (halfway != state[:, None])).any():
            absence[player] = total[player]
        elif moved.any():
            old, new = others[:, moved], np.where(own, halfway, others)[:, moved]
            share = reference.weights[moved]
            start = whole[before] if moved.all() else worth(before, old, share)
            absence[player] = weight @ (worth(before, new, share) - start)
    return Shares(total, absence, np.zeros(players.count))


@dataclass(frozen=True, eq=False)
class Guide:
    """A rough model, additive in the log hazard or log odds: ``effects`` is inputs x bins.

    It is a control variate. Its guess of the Shapley values is cheap against every reference, so
    that only what it gets wrong is left to sampling. A poor guide costs precision and no bias.
    """

    effects: np.ndarray
    is_risk: bool

    @classmethod
    def of(
        cls, predict: Predict, features: Sequence[Feature], states: np.ndarray, is_risk: bool
    ) -> "Guide":
        """Move each input alone through its bins, in a few of the ``states``."""
        guide = cls(np.zeros((len(states), N_BINS)), is_risk)
        anchors = states[:, np.linspace(0, states.shape[1] - 1, 2 * _ANCHORS + 1, dtype=int)[1::2]]
        for i, feature in enumerate(features):
            last = max(feature.levels.values(), default=0) if feature.levels else len(feature.edges)
            n_tried = last + 1 if feature.levels else _GUIDE_BINS
            tried = np.append(np.unique(np.linspace(0, last, n_tried).round()), MISSING)
            moved = np.repeat(anchors, len(tried), axis=1)
            moved[i] = np.tile(tried, _ANCHORS)
            mean = guide.link(predict(moved)).reshape(_ANCHORS, -1).mean(axis=0)
            guide.effects[i] = np.interp(np.arange(N_BINS), tried, mean - mean[0])
        return guide

    def link(self, values: np.ndarray) -> np.ndarray:
        log = np.log(values + (_TINY if self.is_risk else 1e-300))
        return log - np.log(1 + _TINY - values) if self.is_risk else log

    def guess(
        self, players: Players, route: list[np.ndarray], value: float, others: np.ndarray
    ) -> np.ndarray:
        """Steps x players x references. Each reference's guesses add up to its true change."""
        rows = N_BINS * np.arange(len(self.effects))[:, None]
        start, halfway, end = (players.sums(self.effects.take(rows + bins)) for bins in route)
        steps = np.stack([halfway - start, end - halfway])
        change, distance = value - others, self.link(np.array(value)) - self.link(others)
        slope = np.full(len(others), value * (1 - value) if self.is_risk else value)
        steps *= np.divide(change, distance, out=slope, where=np.abs(distance) > 1e-6)
        size = np.abs(steps)
        blind = ~size.any(axis=(0, 1))
        if blind.any():
            size[:, :, blind] = _moves(players, route)[:, :, blind]
        rest = change - steps.sum(axis=(0, 1))
        return steps + size * (rest / np.maximum(size.sum(axis=(0, 1)), 1e-300))


def sampled(
    predict: Predict,
    players: Players,
    state: np.ndarray,
    reference: Reference,
    guide: Guide,
    n_pairs: int,
    rng: np.random.Generator,
) -> Shares:
    """Random orders of the players, each also reversed, and each against one reference.

    The estimate is unbiased, and its sum is exact whatever is drawn.
    """
    value = float(predict(state[:, None])[0])
    route = [reference.states, reference.halfway(state, players), state[:, None]]
    guess = guide.guess(players, route, value, reference.values)

    # Evenly spaced along the references, but closer where predictions, and so errors, are large.
    size = reference.values + value + reference.values @ reference.weights + 1e-300
    chance = reference.weights * size / (reference.weights @ size)
    spots = (np.arange(n_pairs) + rng.random(n_pairs)) / n_pairs
    drawn = np.minimum(np.searchsorted(np.cumsum(chance), spots), len(chance) - 1)
    order = rng.permuted(np.tile(np.arange(players.count), (n_pairs, 1)), axis=1)
    found = np.empty((2, players.count, n_pairs))
    for part in slices(n_pairs, max(1, _STATES_AT_ONCE // (4 * players.count))):
        twice = np.tile(drawn[part], 2)
        own = [route[0][:, twice], route[1][:, twice], route[2]]
        both = np.concatenate([order[part], order[part, ::-1]])
        gains = _walk(predict, players, own, both, reference.values[twice])
        found[:, :, part] = gains.reshape(2, players.count, 2, -1).mean(axis=2)

    missed = (found - guess[:, :, drawn]) * (reference.weights / chance)[drawn]
    steps = (guess * reference.weights).sum(axis=2) + missed.mean(axis=2)
    # Neighbouring draws come from neighbouring strata, so their differences show the noise.
    variance = (np.diff(missed.sum(axis=0), axis=1) ** 2).mean(axis=1) / (2 * n_pairs)
    return Shares(steps.sum(axis=0), steps[0], np.sqrt(variance))


def _moves(players: Players, route: list[np.ndarray]) -> np.ndarray:
    """Steps x players x references: whether the step changes any input."""
    return np.stack([players.sums(route[k] != route[k + 1]) > 0 for k in range(2)])


def _walk(
    predict: Predict,
    players: Players,
    route: list[np.ndarray],
    order: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """Steps x players x walks: the gains as players move in each ``order``, from ``starts``.

    Only the steps that change an input are predicted.
    """
    walk, place = np.arange(len(order))[:, None], np.argsort(order, axis=1)
    moves = _moves(players, route).T
    made = np.cumsum(moves[walk, order].reshape(len(order), -1), axis=1)
    first, second = made.reshape(moves.shape)[walk, place].T
    # Along a walk's states, an input is the reference's, then halfway, then the subject's.
    before = first - moves.T[0]
    between = second - moves.T[1] - before
    runs = np.stack([before, between, made[:, -1] - before - between], axis=-1)[players.owner]
    bins = np.stack(np.broadcast_arrays(*route), axis=-1)
    values = predict(np.repeat(bins.ravel(), runs.ravel()).reshape(len(bins), -1))
    earlier = np.cumsum(made[:, -1]) - made[:, -1]
    reached = np.where(made > 0, np.append(0.0, values)[earlier[:, None] + made], starts[:, None])
    gains = np.diff(reached, axis=1, prepend=starts[:, None])
    return gains.reshape(moves.shape)[walk, place].T
