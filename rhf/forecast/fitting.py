"""Fit a forecaster: draw the moments, learn the inputs and the baseline, grow the forests."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rhf.data.columns import listed, plain
from rhf.data.records import Records
from rhf.errors import DataError, warn, worded
from rhf.forecast import sharpening
from rhf.forecast.baseline import learn_baseline
from rhf.forecast.cause import CauseForest
from rhf.forecast.core import Core
from rhf.forecast.families import families_of
from rhf.forecast.growing import Candidate, Outcomes, grow_bag
from rhf.forecast.inputs import Past, learn_inputs
from rhf.forecast.landmarks import Moments, Spells, draw_moments, spells_of
from rhf.forecast.weighting import combine
from rhf.forest._runtime import run_all
from rhf.forest.binning import MISSING, Binner
from rhf.forest.model import Training
from rhf.forest.tuned.bags import N_BAGS, balanced_bags

_STILL_FOLLOWED = 10  # subjects; beyond them, follow-up is too thin to learn from
_SHOWN_LANDMARKS = 30  # at most


class Plan(NamedTuple):
    horizon: float
    landmarks: np.ndarray | None
    history: bool
    n_trees: int
    seed: int


def fit_core(
    plan: Plan,
    training: Training,
    binner: Binner,
    bins: np.ndarray,
    threads: int,
    label: str | None,
) -> tuple[Core, dict[str, Any]]:
    """The core, and the facts to keep with it."""
    records, rng = training.records, np.random.default_rng([plan.seed, 0])
    spells = spells_of(records, training.weight)
    moments = draw_moments(records, spells, plan.horizon, plan.landmarks, rng)
    in_bag, learnable = _bags(training, moments, rng)
    # One BLAS thread each keeps to n_jobs, and keeps the result independent of it.
    with threadpool_limits(1, "blas"):
        inputs = learn_inputs(
            binner, bins, records, moments, plan.horizon, plan.history, rng, threads
        )
        record = records.latest(moments.subject, moments.now)
        states = inputs.at(Past.of(bins, records, record, moments.now), threads)
        baseline = learn_baseline(records, training.weight, spells, in_bag, plan.horizon)
        families, inside = families_of(inputs, states), in_bag[:, moments.subject]
        n_trees = max(1, round(plan.n_trees / (N_BAGS * len(families))))
        cell = baseline.cell(moments.now, moments.at).astype(np.uint16)
        core = Core(inputs, baseline, [], np.empty(0), in_bag, float(moments.now.min()))
        when = core.when(moments.now)

        def learn(c: int) -> tuple[CauseForest, np.ndarray, np.ndarray, float]:
            """A cause's forest, correction, out-of-bag ratios and share of history."""
            exposure = baseline.exposure(c, moments.now, moments.stop)
            if not learnable[c]:
                return CauseForest.flat(exposure.shape[1]), sharpening.NONE, 1 + 0 * exposure, 0.0
            event = moments.cause == c + 1
            outcomes = Outcomes.of(exposure, event, cell, moments.weight, moments.spell)

            def grow(b: int) -> list[Candidate]:
                rng = np.random.default_rng([plan.seed, 1, c, b])
                categorical = inputs.binner.categorical
                return grow_bag(states, categorical, families, outcomes, inside[b], n_trees, rng)

            bags = run_all(grow, range(N_BAGS), threads, label)
            forest, share = combine(bags, families, outcomes, inside)
            alone = replace(core, forests=[forest], corrections=sharpening.NONE[None])
            ratio = alone.ratios(states, moments.now, threads, inside)[:, 0]
            correction = sharpening.learn(ratio, when, outcomes)
            history = float(share @ [family.history for family in families])
            return forest, correction, sharpening.sharpened(ratio, when, correction), history

        found = map(learn, range(len(records.causes)))
        forests, corrections, ratios, history = zip(*found, strict=True)
    core = replace(core, forests=list(forests), corrections=np.array(corrections))
    return core, {
        "oob_risk": core.loss(np.stack(ratios, axis=1), moments),
        "causes": [plain(cause) for cause in records.causes],
        "history_share": list(history),
        "events_by_cause": _effective_events(spells, len(records.causes)),
        "lapses": [j for j, column in enumerate(bins) if _lapses(column, records)],
        **_reach(plan, training, spells, moments),
    }


def _bags(
    training: Training, moments: Moments, rng: np.random.Generator
) -> tuple[np.ndarray, list[bool]]:
    """Bags x subjects, and whether every bag has each cause.

    A bag leaves out a third of the clusters, and of those with each cause.
    """
    records = training.records
    if not moments.cause.any():
        raise DataError(
            "No event falls within the horizon of a landmark at which its subject was under "
            f"observation. Check that {worded('landmarks', '--landmarks')} and the horizon"
            " are in the unit of start and stop."
        )
    unit = np.arange(records.n_subjects) if training.groups is None else training.groups
    codes = range(1, len(records.causes) + 1)
    have = [np.unique(unit[moments.subject[moments.cause == code]]) for code in codes]
    rarest = np.zeros(unit.max() + 1, dtype=int)
    for c in np.argsort([-len(own) for own in have], kind="stable"):
        rarest[have[c]] = c + 1
    in_bag = balanced_bags(rarest, np.bincount(unit, training.weight) > 0, rng)
    learnable = [bool(in_bag[:, own].any(axis=1).all()) for own in have]
    for cause, own, enough in zip(records.causes, have, learnable, strict=True):
        if not enough:
            other = records.censoring
            warn(
                f"The event {listed([cause])} follows a landmark in {len(own)} "
                f"{'subject' if training.groups is None else 'cluster'}(s), too few to learn who "
                "has it, so everyone gets its overall rate. Merge it with another event or check "
                "its name" + ("." if other is None else f"; {other!r} was read as no event.")
            )
    return in_bag[:, unit] & (training.weight > 0), learnable


def _effective_events(spells: Spells, n_causes: int) -> list[float]:
    """How many events of equal weight would fix each cause's overall rate as well."""
    total, squares = (np.bincount(spells.cause, spells.weight**k, n_causes + 1) for k in (1, 2))
    return (total**2 / np.maximum(squares, 1e-300))[1:].tolist()


def _reach(plan: Plan, training: Training, spells: Spells, moments: Moments) -> dict[str, Any]:
    """The landmarks, and the time up to which enough subjects were followed."""
    records = training.records
    exits = np.sort(records.stop[records.offsets[1:] - 1][training.weight > 0])
    end = float(exits[-1 - min(_STILL_FOLLOWED - 1, len(exits) // 10)])
    if plan.landmarks is None:
        first = spells.start.min()
        rough = max((end - first) / _SHOWN_LANDMARKS, records.period or 0.0) or plan.horizon
        power = int(np.floor(np.log10(rough)))
        step = next(k * 10.0**power for k in (1, 2, 5, 10) if k * 10.0**power >= rough * 0.999)
        steps = np.round(step * np.arange(first // step, end // step + 2), max(-power, 0))
        landmarks = np.clip(steps, first, max(end, first))
    else:
        landmarks = moments.now
    return {"landmarks": np.unique(landmarks).tolist(), "followed_to": end}


def _lapses(column: np.ndarray, records: Records) -> bool:
    """Whether a value is more often followed by a blank than by itself."""
    known = (column[:-1] != MISSING) & (records.subject[1:] == records.subject[:-1])
    blank, repeated = column[1:] == MISSING, column[1:] == column[:-1]
    return bool(np.count_nonzero(known & blank) > np.count_nonzero(known & repeated))
