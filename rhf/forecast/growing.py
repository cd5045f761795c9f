"""Grow one cause's candidate forests in one bag of subjects, and score them outside it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhf.data.records import Records
from rhf.forecast.families import Family
from rhf.forecast.landmarks import thinned
from rhf.forecast.starts import Starts, fit_start
from rhf.forest import averaging
from rhf.forest.fitting import Growth, default_min_events, grow_ensemble
from rhf.forest.leaves import LeafRule, smoothing_kernel
from rhf.forest.training_set import TrainingSet, exposure_clock, training_set
from rhf.forest.trees import Trees
from rhf.forest.tuned.nested import add_candidate_scores

SIZES = np.array([0, 3, 8, 24, 64])
# The weight, in events, of a parent node's level and of its shape over the cells.
PULLS = np.array([[2.0, 20.0], [15.0, 200.0]])
KERNEL = smoothing_kernel(3.0)
_COUNTS_AS = 1.2  # events: an event's several moments tell a little more than one of them
# What a bag learns from: some moments with an event, and some without for each of those.
_CASES_PER_EVENT, _CASES = 8 / 3, (500, 10_000)
_OTHERS_PER_CASE, _LEAST_OTHERS = 3, 2000
_N_CUTS = 10


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One cause, by moment: the pooled hazard's expected events by cell, and the event's cell.

    One event follows several moments. The weights are scaled so that it counts about once.
    """

    exposure: np.ndarray
    event: np.ndarray
    cell: np.ndarray
    weight: np.ndarray
    n_events: int

    @classmethod
    def of(
        cls,
        exposure: np.ndarray,
        event: np.ndarray,
        cell: np.ndarray,
        weight: np.ndarray,
        spell: np.ndarray,
    ) -> "Outcomes":
        by_event = np.bincount(spell[event], weight[event])
        weight = weight * _COUNTS_AS * by_event.sum() / (by_event @ by_event)
        return cls(exposure, event, cell, weight, int(np.count_nonzero(by_event)))


class Candidate(NamedTuple):
    """One family in one bag, and how its pulls and sizes fare outside the bag."""

    start: Starts
    levels: np.ndarray  # by cell, multiplying the start
    trees: Trees
    events: np.ndarray  # trees x leaves x cells
    exposure: np.ndarray
    expected: np.ndarray  # pulls x sizes
    at_events: np.ndarray  # pulls x sizes x the moments outside that have the event


def grow_bag(
    bins: np.ndarray,
    categorical: np.ndarray,
    families: list[Family],
    outcomes: Outcomes,
    inside: np.ndarray,
    n_trees: int,
    rng: np.random.Generator,
) -> list[Candidate]:
    """Learn from some of the moments ``inside``, and score on all of the others."""
    most = np.clip(_CASES_PER_EVENT * outcomes.n_events, *_CASES)
    cases, of_cases = thinned(inside & outcomes.event, outcomes.weight, most, rng)
    most = max(_OTHERS_PER_CASE * len(cases), _LEAST_OTHERS)
    others, of_others = thinned(inside & ~outcomes.event, outcomes.weight, most, rng)
    rows, outside = np.append(cases, others), np.flatnonzero(~inside)
    event, weight = outcomes.event[rows], np.append(of_cases, of_others)
    own, held_out = bins.take(rows, axis=1), bins.take(outside, axis=1)
    counts = np.zeros((len(rows), outcomes.exposure.shape[1]))
    counts[event, outcomes.cell[cases]] = of_cases
    # The level is that of the pooled hazard. A bag's own would only tell who was left out of it.
    exposure = outcomes.exposure[rows] * weight[:, None]
    exposure *= of_cases.sum() / exposure.sum()
    visits = outcomes.exposure[outside] * outcomes.weight[outside, None]
    judged = np.flatnonzero(outcomes.event[outside])
    judged_cell = outcomes.cell[outside[judged]]
    min_events = default_min_events(outcomes.n_events)
    max_splits = min(int(SIZES[-1]), outcomes.n_events // (4 * min_events) + 1)
    data, everyone = _as_records(own, categorical, event, weight), np.ones(len(rows), np.int32)

    found = []
    for family in families:
        model = fit_start(family.basis, own, counts, exposure, dense=not family.history)
        ratio, held_out_ratio = (model.ratios(b, counts.shape[1]) for b in (own, held_out))
        # Those at high risk leave first, which the pooled hazard already shows.
        levels = (exposure.sum(axis=0) + 1e-300) / ((exposure * ratio).sum(axis=0) + 1e-300)
        foreseen, held_out_ratio = exposure * ratio * levels, held_out_ratio * levels
        usable = int(np.count_nonzero(family.chances))
        tried = min(usable, 2 * math.ceil(usable**0.5))
        growth = Growth(max_splits, tried, _N_CUTS, min_events, family.chances, count_expected=True)
        seeds = rng.integers(2**64, size=n_trees, dtype=np.uint64)
        timed = data._replace(clock=exposure_clock(foreseen.sum(axis=1), np.arange(len(rows) + 1)))
        trees = grow_ensemble(timed, growth, everyone, LeafRule("raw", 1.0, 0.0), seeds, 1).trees
        leaves, held_out_leaves = (trees.leaves(b, np.arange(b.shape[1])) for b in (own, held_out))
        events, time = _totals(trees, leaves, counts), _totals(trees, leaves, foreseen)
        held_out_time = _totals(trees, held_out_leaves, visits * held_out_ratio)
        expected = np.zeros((len(PULLS), len(SIZES)))
        at_events = np.zeros((*expected.shape, len(judged)))
        for t in range(n_trees):
            tree = events[t], time[t], trees.splits[t], trees.n_splits[t], KERNEL, PULLS, SIZES
            at = held_out_leaves[t, judged], judged_cell
            add_candidate_scores(*tree, held_out_time[t], *at, expected, at_events)
        at_events *= held_out_ratio[judged, judged_cell]
        found.append(Candidate(model, levels, trees, events, time, expected, at_events))
    return found


def _as_records(
    bins: np.ndarray, categorical: np.ndarray, event: np.ndarray, weight: np.ndarray
) -> TrainingSet:
    """Each moment as a subject with one record. Its exposure is left to the ``clock``."""
    n = len(event)
    rows, offsets = np.arange(n), np.arange(n + 1)
    records = Records(rows, rows.astype(np.int32), np.zeros(n), np.ones(n), event, rows, offsets, n)
    return training_set(bins, categorical, records, weight, np.ones(1))


def _totals(trees: Trees, leaves: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Trees x leaves x cells, from moments x cells."""
    place, cell = np.nonzero(amounts)
    totals = np.zeros((len(trees), trees.max_splits + 1, amounts.shape[1]))
    averaging.add_to_leaves(
        leaves, totals, place.astype(np.uint32), cell.astype(np.uint32), amounts[place, cell]
    )
    return totals
