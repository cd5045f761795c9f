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
_STRATA = 100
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


class Strata(NamedTuple):
    """Runs of references with like predictions, and the means that a guide needs of each.

    ``own`` and ``filled`` are inputs x strata: the guide's effects of the references' bins, the
    latter with typical bins for those that are missing.
    """

    of_reference: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    own: np.ndarray
    filled: np.ndarray


@dataclass(frozen=True, eq=False)
class Reference:
    """Distinct states in the order of their ``values``, with ``weights`` that sum to 1.

    ``typical`` is the bin that stands in, between the two steps, for a value that a state lacks.
    ``guide()`` is called only for sampling.
    """

    states: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    typical: np.ndarray
    guide: Callable[[], "Guide"]

    @classmethod
    def of(
        cls, states: np.ndarray, predict: Predict, typical: np.ndarray, guide: Callable[[], "Guide"]
    ) -> "Reference":
        rows = np.ascontiguousarray(states.T).view(f"V{len(states)}").ravel()
        _, first, counts = np.unique(rows, return_index=True, return_counts=True)
        values = predict(states[:, first])
        order = np.argsort(values, kind="stable")
        weights = counts[order] / len(rows)
        return cls(states[:, first[order]], weights, values[order], typical, guide)

    @cached_property
    def _range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.states.min(axis=1), self.states.max(axis=1)

    def moving(self, state: np.ndarray, players: Players) -> np.ndarray:
        """Steps x players: whether the step may change an input of some reference."""
        low, high = self._range
        differs, first = (low != state) | (high != state), _unvalued(state, players)
        steps = np.where(first, differs, high == MISSING), differs & ~first
        return np.array([players.sums(step) > 0 for step in steps])

    def filled(self, states: np.ndarray) -> np.ndarray:
        return np.where(states == MISSING, self.typical[:, None], states)

    def halfway(self, others: np.ndarray, state: np.ndarray, players: Players) -> np.ndarray:
        """The values of ``others``, measured in the way that ``state`` was."""
        return np.where(_unvalued(state, players)[:, None], state[:, None], self.filled(others))

    @cached_property
    def strata(self) -> Strata:
        n = len(self.values)
        place = np.arange(n) * min(n, _STRATA) // n
        weights = np.bincount(place, self.weights)
        means = sparse.csr_array((self.weights / weights[place], (place, np.arange(n))))
        own, filled = (self.guide().at(bins) for bins in (self.states, self.filled(self.states)))
        return Strata(place, weights, means @ self.values, (means @ own.T).T, (means @ filled.T).T)


def _unvalued(state: np.ndarray, players: Players) -> np.ndarray:
    """The inputs that reach the subject's bin in the first step."""
    return players.measuring | (state == MISSING)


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
    others = reference.states
    halfway = reference.halfway(others, state, players)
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

    def at(self, states: np.ndarray) -> np.ndarray:
        return self.effects.take(N_BINS * np.arange(len(states))[:, None] + states)


def _guesses(
    players: Players, state: np.ndarray, value: float, reference: Reference, drawn: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The guide's steps x players: their mean over all references, and against each one drawn.

    Each reference's guesses add up to its true change. Within a stratum they are linear, so the
    mean needs only the strata's means, and its cost does not grow with the cohort.
    """
    guide, strata, moving = reference.guide(), reference.strata, reference.moving(state, players)
    others, end = reference.states[:, drawn], guide.at(state[:, None])
    # The columns are the strata, and then the references drawn.
    stratum = np.append(np.arange(len(strata.values)), strata.of_reference[drawn])
    start = np.hstack([strata.own, guide.at(others)])
    filled = np.hstack([strata.filled, guide.at(reference.filled(others))])
    halfway = np.where(_unvalued(state, players)[:, None], end, filled)
    steps = np.stack([players.sums(halfway - start), players.sums(end - halfway)])
    steps *= moving[:, :, None]

    distance = guide.link(np.array(value)) - guide.link(strata.values)
    slope = np.full(len(distance), value * (1 - value) if guide.is_risk else value)
    np.divide(value - strata.values, distance, out=slope, where=np.abs(distance) > 1e-6)
    steps *= slope[stratum]
    size = np.abs(steps[:, :, stratum])
    size = np.where(size.any(axis=(0, 1)), size, moving[:, :, None])
    rest = value - np.append(strata.values, reference.values[drawn]) - steps.sum(axis=(0, 1))
    steps += size * (rest / np.maximum(size.sum(axis=(0, 1)), 1e-300))
    return (steps[:, :, : len(slope)] * strata.weights).sum(axis=2), steps[:, :, len(slope) :]


def sampled(
    predict: Predict,
    players: Players,
    state: np.ndarray,
    reference: Reference,
    n_pairs: int,
    rng: np.random.Generator,
) -> Shares:
    """Random orders of the players, each also reversed, and each against one reference.

    The estimate is unbiased, and its sum is exact whatever is drawn.
    """
    value = float(predict(state[:, None])[0])
    # Evenly spaced along the references, but closer where predictions, and so errors, are large.
    size = reference.values + value + reference.values @ reference.weights + 1e-300
    chance = reference.weights * size / (reference.weights @ size)
    spots = (np.arange(n_pairs) + rng.random(n_pairs)) / n_pairs
    drawn = np.minimum(np.searchsorted(np.cumsum(chance), spots), len(chance) - 1)
    order = rng.permuted(np.tile(np.arange(players.count), (n_pairs, 1)), axis=1)
    found = np.empty((2, players.count, n_pairs))
    for part in slices(n_pairs, max(1, _STATES_AT_ONCE // (4 * players.count))):
        twice = np.tile(drawn[part], 2)
        others = reference.states[:, twice]
        route = [others, reference.halfway(others, state, players), state[:, None]]
        both = np.concatenate([order[part], order[part, ::-1]])
        gains = _walk(predict, players, route, both, reference.values[twice])
        found[:, :, part] = gains.reshape(2, players.count, 2, -1).mean(axis=2)

    mean_guess, guess = _guesses(players, state, value, reference, drawn)
    missed = (found - guess) * (reference.weights[drawn] / chance[drawn])
    steps = mean_guess + missed.mean(axis=2)
    # Neighbouring draws come from like references, so their differences show the noise.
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
