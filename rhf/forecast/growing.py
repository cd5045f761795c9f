"""Grow one cause's candidate forests in each bag of subjects, and weight them by OOB loss.

A family is a log-linear start on some of the inputs, with trees that correct it. The families
differ in how much of the past they use, so their weights decide how much of it counts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rhf.data.records import Records
from rhf.forecast.cause import CauseForest, Starts
from rhf.forecast.inputs import PROJECTION, STATE, SUMMARY, TIME, TIMING, Inputs
from rhf.forecast.landmarks import thinned
from rhf.forest import averaging
from rhf.forest.binning import N_BINS, Binner
from rhf.forest.fitting import Growth, default_min_events, grow_ensemble
from rhf.forest.leaves import LeafRule, smoothing_kernel
from rhf.forest.training_set import training_set
from rhf.forest.trees import Trees
from rhf.forest.tuned import start, terms
from rhf.forest.tuned.bags import N_BAGS, N_REPEATS
from rhf.forest.tuned.fitting import stack
from rhf.forest.tuned.nested import add_candidate_scores, add_weighted_hazards

P = dict(kappa=1.2, caution=2.0, keep=4, ctrl=3, cap=0.99, prior=2.0, z0=10, f0=0.3, bar=0.0, hw=0.4, cuts=10, mt=2, me=1, cal=1, cp=10.0, bw=3.0)
_SIZES = np.array([0, 3, 8, 24, 64])
# The weight, in events, of a parent node's level and of its shape over the cells.
_PULLS = np.array([[2.0, 20.0], [15.0, 200.0]])
_KERNEL = smoothing_kernel(3.0)
_MOST_CASES = 10_000  # moments with an event, in a bag
_LEAST_SHARE = 0.01


class Family(NamedTuple):
    basis: terms.Basis | None  # of the start
    chances: np.ndarray  # of each input to be tried in a split
    history: bool


def families_of(inputs: Inputs, bins: np.ndarray) -> list[Family]:
    """On the present alone; with projections in its place; and with every summary as well."""
    kind, features = inputs.kind, inputs.binner.features
    present, places = np.isin(kind, (STATE, TIME)), np.arange(len(kind))
    n_curved = np.count_nonzero(kind <= PROJECTION)
    basis = terms.basis_of(Binner(features[:n_curved], False), bins[:n_curved])
    # The pooled hazard has taken the main effect of time.
    smooth = basis.smooth
    minor = np.where(kind[smooth.feature] == TIME, terms.BEND, smooth.kind)
    basis = replace(basis, smooth=replace(smooth, kind=minor))
    state = basis.only(places[present])
    families = [Family(None, 1.0 * present, False), Family(state, 1.0 * present, False)]
    if present.all():
        return families
    chances = np.where(np.isin(kind, (SUMMARY, TIMING)), P["hw"], 1.0)
    replaced = (kind == STATE) & np.isin(inputs.covariate, inputs.covariate[kind == PROJECTION])
    projected = basis.only(places[~replaced])
    extra = np.flatnonzero(replaced | (kind > PROJECTION))
    lines = terms.basis_of(Binner(tuple(features[j] for j in extra), False), bins[extra], with_knots=False).smooth
    lines = lines[lines.kind == terms.LINE]
    lines = terms.Terms(extra[lines.feature], lines.values, np.full(len(lines), terms.SUMMARY))
    families += [Family(None, chances, True), Family(replace(projected, smooth=projected.smooth + lines), chances, True)]
    if replaced.any():
        families.append(Family(projected, chances, True))
    return families


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One cause, by moment: the pooled hazard's expected events by cell, and the event's cell.

    One event follows several moments. The weights are scaled so that it counts about once.
    """

    exposure: np.ndarray
    event: np.ndarray
    cell: np.ndarray
    weight: np.ndarray
    n_events: float

    @classmethod
    def of(
        cls, exposure: np.ndarray, event: np.ndarray, cell: np.ndarray, weight: np.ndarray, which: np.ndarray
    ) -> "Outcomes":
        """``which`` numbers the spell of each moment."""
        by_event = np.bincount(which[event], weight[event])
        weight = weight * P["kappa"] * by_event.sum() / (by_event @ by_event)
        return cls(exposure, event, cell, weight, np.count_nonzero(by_event))


class _Candidate(NamedTuple):
    """One family in one bag, and how its pulls and sizes fare outside the bag."""

    start: Starts
    trees: Trees
    events: np.ndarray
    exposure: np.ndarray
    expected: np.ndarray
    at_events: np.ndarray


def grow_bag(
    bins: np.ndarray,
    categorical: np.ndarray,
    families: list[Family],
    outcomes: Outcomes,
    inside: np.ndarray,
    n_trees: int,
    rng: np.random.Generator,
) -> list[_Candidate]:
    """Learn from some of the moments ``inside``, and score on all of the others."""
    most = min(P["keep"] * outcomes.n_events * 2 / 3, _MOST_CASES)
    cases, each_case = thinned(np.flatnonzero(inside & outcomes.event), max(most, 500), rng)
    most = max(P["ctrl"] * len(cases), 2000)
    others, each_other = thinned(np.flatnonzero(inside & ~outcomes.event), most, rng)
    rows, outside = np.append(cases, others), np.flatnonzero(~inside)
    event = outcomes.event[rows]
    weight = outcomes.weight[rows] * np.where(event, each_case, each_other)
    own, held_out = bins.take(rows, axis=1), bins.take(outside, axis=1)
    exposure = outcomes.exposure[rows] * weight[:, None]
    visits = outcomes.exposure[outside] * outcomes.weight[outside, None]
    judged = np.flatnonzero(outcomes.event[outside])
    total = exposure.sum(axis=1)
    sample = start.Sample(own, event * weight, sparse.csr_array(total[None]), np.array([weight @ event]))
    min_events = default_min_events(int(outcomes.n_events)) * P["me"]
    max_splits = min(int(_SIZES[-1]), int(outcomes.n_events) // (4 * min_events) + 1)

    found = []
    for family in families:
        model = _start(family.basis, sample)
        (ratio,), (held_out_ratio,) = model.ratios(own), model.ratios(held_out)
        tried = np.count_nonzero(family.chances)
        growth = Growth(max_splits, min(tried, P["mt"] * math.ceil(tried**0.5)), P["cuts"], min_events, family.chances)
        seeds = rng.integers(2**64, size=n_trees, dtype=np.uint64)
        trees = _grow_trees(own, categorical, total * ratio / weight, event, weight, growth, seeds)
        shape = (n_trees, trees.max_splits + 1, exposure.shape[1])
        leaves, held_out_leaves = (trees.leaves(b, np.arange(b.shape[1])) for b in (own, held_out))
        counts = np.zeros(exposure.shape)
        counts[event, outcomes.cell[cases]] = weight[event]
        events, time = _totals(leaves, counts, shape), _totals(leaves, exposure * ratio[:, None], shape)
        held_out_time = _totals(held_out_leaves, visits * held_out_ratio[:, None], shape)
        expected = np.zeros((len(_PULLS), len(_SIZES)))
        at_events = np.zeros((*expected.shape, len(judged)))
        for t in range(n_trees):
            add_candidate_scores(
                events[t], time[t], trees.splits[t], trees.n_splits[t], _KERNEL, _PULLS, _SIZES,
                held_out_time[t], held_out_leaves[t, judged], outcomes.cell[outside[judged]], expected, at_events,
            )
        found.append(_Candidate(model, trees, events, time, expected, at_events * held_out_ratio[judged]))
    return found


def _start(basis: terms.Basis | None, sample: start.Sample) -> Starts:
    table = np.zeros((0, N_BINS))
    if basis is not None and len(basis.smooth):
        table = start.regress(basis, sample, P["caution"])
    used = np.flatnonzero(np.ptp(table, axis=1) > 0.01)
    model = Starts(table[used].astype(np.float32), 0 * used, used, np.array([30.0]))
    at_events = np.log(model.ratios(np.ascontiguousarray(sample.bins[:, sample.events > 0])))
    return replace(model, cap=np.quantile(at_events, [P["cap"]]))


def _grow_trees(
    bins: np.ndarray,
    categorical: np.ndarray,
    expected: np.ndarray,
    event: np.ndarray,
    weight: np.ndarray,
    growth: Growth,
    seeds: np.ndarray,
) -> Trees:
    """Each moment is one record, as long as the events that are expected of it."""
    rows = np.arange(len(event))
    length = np.maximum(expected, 1e-12)
    records = Records(rows, rows.astype(np.int32), 0 * length, length, event, rows, np.append(rows, len(rows)), len(rows))
    data = training_set(bins, categorical, records, weight, np.ones(1))
    return grow_ensemble(data, growth, np.ones(len(rows), np.int32), LeafRule("raw", 1.0, 0.0), seeds, 1).trees


def _totals(leaves: np.ndarray, amounts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Trees x leaves x cells, from moments x cells."""
    place, cell = np.nonzero(amounts)
    totals = np.zeros(shape)
    averaging.add_to_leaves(leaves, totals, place.astype(np.uint32), cell.astype(np.uint32), amounts[place, cell])
    return totals


def combine(
    bags: list[list[_Candidate]], families: list[Family], outcomes: Outcomes, inside: np.ndarray
) -> tuple[CauseForest, np.ndarray]:
    """The forest, and each family's share of its expected events. ``inside`` is bags x moments."""
    cases = np.flatnonzero(outcomes.event)
    expected = np.sum([[one.expected for one in bag] for bag in bags], axis=0)
    at_events = np.zeros((*expected.shape, len(cases)))
    for bag, own in zip(bags, inside, strict=True):
        at_events[..., ~own[cases]] += np.array([one.at_events for one in bag])
    density = (at_events / expected[..., None]).reshape(expected.size, -1)
    counts = outcomes.weight[cases]
    prior = np.ones(expected.shape)
    prior[..., 0] *= P["z0"] / 2
    prior[[family.basis is None for family in families]] *= P["f0"]
    prior = prior.ravel() * (P["prior"] / prior.sum())
    share = stack(density, counts, prior)
    if P["bar"]:
        smooth = np.zeros(expected.shape, dtype=bool)
        smooth[[family.basis is not None for family in families], :, 0] = True
        smooth = smooth.ravel()
        plain = np.zeros(len(share))
        plain[smooth] = stack(density[smooth], counts, P["prior"] / smooth.sum())
        gain = counts @ np.log((share @ density) / (plain @ density))
        belief = 1 / (1 + np.exp(min(P["bar"] - gain, 30)))
        share = belief * share + (1 - belief) * plain
    share = share.reshape(expected.shape)
    share *= share.sum(axis=(1, 2), keepdims=True) >= _LEAST_SHARE
    share /= share.sum()
    weights = share * counts.sum() * N_REPEATS / expected

    kept = [(b, f) for b in range(N_BAGS) for f in np.flatnonzero(share.any(axis=(1, 2)))]
    tables = []
    for b, f in kept:
        one = bags[b][f]
        tables.append(np.zeros(one.events.shape))
        for t, table in enumerate(tables[-1]):
            splits, n_splits = one.trees.splits[t], one.trees.n_splits[t]
            add_weighted_hazards(one.events[t], one.exposure[t], splits, n_splits, _KERNEL, _PULLS, _SIZES, weights[f], table)
    forest = CauseForest(
        Trees.joined([bags[b][f].trees for b, f in kept]),
        np.concatenate(tables),
        Starts.joined([bags[b][f].start for b, f in kept]),
        np.array([b for b, _ in kept]),
    )
    return forest, share.sum(axis=(1, 2))
