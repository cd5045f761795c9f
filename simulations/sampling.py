"""Outcomes and start-stop records from a mechanism, under either protocol (supplement S1)."""

import hashlib
import importlib
import inspect
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from simulations.contract import Mechanism

_RECORD_PROBABILITY = 0.7


@dataclass(frozen=True)
class Sample:
    """Records sorted by subject, then time. ``y`` has id (from 0), start, stop and event."""

    X: pd.DataFrame
    y: pd.DataFrame
    static: tuple[str, ...]
    truth: Mechanism


def mechanism_in(module: ModuleType, kind: type = Mechanism) -> Any:
    """The one mechanism that a simulation's file defines."""
    found = [
        value
        for _, value in inspect.getmembers(module, inspect.isclass)
        if issubclass(value, kind) and value.__module__ == module.__name__
    ]
    if len(found) != 1:
        raise TypeError(f"{module.__file__} must define one subclass of {kind.__name__}")
    return found[0]


def simulate(
    simulation: str | type[Mechanism],
    n: int,
    records: int,
    protocol: str = "paper",
    seed: int = 0,
) -> Sample:
    """Draw ``n`` subjects with ``1 + 0.7 * (records - 1)`` records each on average.

    Under ``"paper"``, record times are drawn given the follow-up time, and a record carries the
    values at its stop. Under ``"prospective"``, visits ignore the outcome, and a record carries the
    values at its start. One seed gives the same subjects and outcomes under both.
    """
    if protocol not in ("paper", "prospective"):
        raise ValueError(f"protocol must be 'paper' or 'prospective', not {protocol!r}")
    if isinstance(simulation, str):
        found = mechanism_in(importlib.import_module(f"simulations.{simulation}"))
        return simulate(found, n, records, protocol, seed)
    rng = np.random.default_rng(seed)
    truth = simulation(n, rng)
    end, event = _outcomes(truth, rng)
    static = truth.observe_static(rng)

    follow_up = end - truth.entry
    if protocol == "paper":
        visits = rng.binomial(records - 1, _RECORD_PROBABILITY, n)
    else:
        # A Poisson count of uniform times is a Poisson process watched until follow-up ends.
        rate = _RECORD_PROBABILITY * (records - 1) / _mean_follow_up(simulation)
        visits = rng.poisson(rate * follow_up)
    subject = np.repeat(np.arange(n), visits + 1)
    last = np.append(subject[1:] != subject[:-1], True)
    first = np.roll(last, 1)
    share = np.where(first, 0.0, rng.uniform(size=len(subject)))
    start = truth.entry[subject] + share[np.lexsort((share, subject))] * follow_up[subject]
    stop = np.where(last, end[subject], np.roll(start, -1))

    names = tuple(f"x{j + 1}" for j in range(static.shape[1]))
    varying = truth.measure(subject, stop if protocol == "paper" else start, rng)
    X = pd.DataFrame(dict(zip(names, static[subject].T, strict=True)) | varying)
    y = pd.DataFrame({"id": subject, "start": start, "stop": stop, "event": last & event[subject]})
    return Sample(X, y, names, truth)


def seed_of(*key: str | int) -> int:
    """A 128-bit seed that depends on ``key`` alone, in every process and on every platform."""
    return int.from_bytes(hashlib.sha256("/".join(map(str, key)).encode()).digest()[:16], "big")


def event_times(truth: Mechanism, rng: np.random.Generator) -> np.ndarray:
    """Uncensored event times, given survival to entry; infinite if not within 2^12 of entry."""
    subject = np.arange(len(truth.entry))
    target = truth.cumulative_hazard(subject, truth.entry) + rng.exponential(size=len(subject))

    def reached(wait: np.ndarray) -> np.ndarray:
        return truth.cumulative_hazard(subject, truth.entry + wait) >= target

    low, high = np.zeros(len(subject)), np.ones(len(subject))
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(12):
            if (done := reached(high)).all():
                break
            high = np.where(done, high, 2 * high)
        happens = reached(high)
        # Bisection finds the first crossing even where the hazard is zero for a while.
        for _ in range(56):
            middle = (low + high) / 2
            done = reached(middle)
            low, high = np.where(done, low, middle), np.where(done, middle, high)
    return np.where(happens, truth.entry + high, np.inf)


def _outcomes(truth: Mechanism, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    event_time = event_times(truth, rng)
    censoring = truth.entry + rng.exponential(truth.mean_censoring, len(event_time))
    censoring = np.minimum(censoring, truth.end_of_study)
    return np.minimum(event_time, censoring), event_time <= censoring


@cache
def _mean_follow_up(simulation: type[Mechanism]) -> float:
    """From a fixed pilot sample, so that the visit rate owes nothing to a replicate's outcomes."""
    rng = np.random.default_rng(seed_of("pilot"))
    truth = simulation(10_000, rng)
    return float(np.mean(_outcomes(truth, rng)[0] - truth.entry))
