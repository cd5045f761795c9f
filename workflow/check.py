"""Put a method through the contract's checks: ``rhf benchmark --check-method NAME_OR_FILE``."""

import argparse
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from competitors.contract import Cohort, Method, MethodError, NotApplicable, Question
from workflow import registry
from workflow.check_cohorts import Example, examples, forecast_examples, select
from workflow.errors import ConfigError
from workflow.steps.holding import offers_forecasts

__all__ = ["Finding", "check_method"]

_MARKERS = ("cumulative_marker", "instantaneous_marker")
Answers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Finding:
    data: str
    status: str  # "ok", "not_applicable" or "failed"
    detail: str = ""


class _Breach(Exception):
    """The method ran, but broke the contract."""


def check_method(
    method: type[Method], settings: Mapping[str, Any] | None = None
) -> Iterator[Finding]:
    """Check a method on each kind of data in turn."""
    checks = [(data, _check, example) for data, example in examples().items()]
    if getattr(method, "forecast_only", False) is True:
        checks = []
    if offers_forecasts(method):
        checks += [(data, _check_forecasts, one) for data, one in forecast_examples().items()]
    for data, check, example in checks:
        try:
            check(lambda: method(settings, 1, 1), example)
        except NotApplicable as reason:
            yield Finding(data, "not_applicable", str(reason))
        except _Breach as breach:
            yield Finding(data, "failed", str(breach))
        except MethodError:
            raise
        except Exception as error:
            yield Finding(data, "failed", _describe(error))
        else:
            yield Finding(data, "ok")


def _check(create: Callable[[], Method], example: Example) -> None:
    given = deepcopy(example)
    test, grid = given.test, given.grid
    method = create()
    method.fit(given.train, grid)
    breaks = np.asarray(method.breaks(), float)
    if breaks.ndim != 1 or not len(breaks) or not (np.diff(breaks, prepend=-np.inf) > 0).all():
        raise _Breach("shape: breaks() must return increasing times")
    # Both ends of every cell, and times past the last.
    edges = np.union1d(np.append(breaks, 3 * breaks[-1]), grid)
    times = np.union1d(edges, edges - 0.99 * np.diff(edges, prepend=0))
    answers = _answers(method, test, times, grid)
    if not _same_inputs(given, example):
        raise _Breach("inputs unchanged: it altered the records or the grid, which methods share")

    twin = create()
    twin.fit(given.train, grid)
    for name, again in _answers(twin, test, times, grid).items():
        _agree(answers[name], again, f"same seed, same result: {name} differs between two fits")

    everyone = np.arange(test.n_subjects)[:, None]
    for now in grid[[0, len(grid) // 3, 2 * len(grid) // 3]]:
        # Fewer subjects too: anything learnt from the test cohort comes from others' records.
        known = select(test, (test.start < now) & (test.subject % 4 > 0))
        subjects = np.flatnonzero((test.start[test.first] < now) & (everyone[:, 0] % 4 > 0))
        for name, early in _answers(method, known, times, grid).items():
            past = (times if name == "hazard" else grid) <= now
            breach = f"no use of later records: {name} up to time {now:.3g} changes when later "
            breach += "records and other test subjects are removed"
            _agree(answers[name][subjects][:, past], early[:, past], breach)

    steady = np.diff(test.active(everyone, times)) == 0
    steady &= np.diff(np.searchsorted(breaks[:-1], times)) == 0
    hazard = answers["hazard"]
    breach = "constant between breaks: the hazard changes at a time that breaks() does not list"
    _agree(hazard[:, :-1][steady], hazard[:, 1:][steady], breach)


def _check_forecasts(create: Callable[[], Method], example: Example) -> None:
    given, test = deepcopy(example), example.test
    assert given.train.cause is not None
    question = Question(1.0, np.array([0, 0.5, 1.25]), int(given.train.cause.max()))

    def ask(method: Method, now: float, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        subjects = test.subject[(test.start <= now) & (test.stop > now) & among]
        known = select(test, np.isin(test.subject, subjects) & (test.start <= now))
        shape = (len(subjects), question.causes)
        risk = _numbers("predict_forecast", method.predict_forecast(known, now), shape)
        if risk.min() < -1e-6 or risk.sum(axis=1).max() > 1 + 1e-6:
            raise _Breach("probabilities: a risk is below 0, or a subject's sum to more than 1")
        return subjects, risk

    method, twin, everyone = create(), create(), test.subject >= 0
    for one in (method, twin):
        one.fit_forecast(given.train, deepcopy(question))
        if not _same_inputs(given, example):
            raise _Breach("inputs unchanged: it altered the records, which methods share")
    first = {now: ask(method, now, everyone) for now in question.landmarks.tolist()}
    breach = "same seed, same result: the forecast differs between two fits"
    _agree(first[0][1], ask(twin, 0, everyone)[1], breach)
    for now, (subjects, risk) in first.items():
        breach = f"no use of later records: the forecast at time {now:.3g} changes once later "
        breach += "landmarks have been asked about"
        _agree(risk, ask(method, now, everyone)[1], breach)
        breach = f"no use of other test subjects: the forecast at time {now:.3g} changes when "
        breach += "some of them are removed"
        _agree(risk[subjects % 4 > 0], ask(method, now, test.subject % 4 > 0)[1], breach)


def _answers(method: Method, test: Cohort, times: np.ndarray, grid: np.ndarray) -> Answers:
    """The hazard at `times` and any markers on the grid, a row per subject."""
    n = test.n_subjects
    # In no order, and in a new one for each cohort, so that pairs must be answered as asked.
    order = np.random.default_rng(n).permutation(n * len(times))
    hazard = method.hazard(test, order // len(times), times[order % len(times)])
    hazard = _numbers("hazard", hazard, order.shape)
    if (hazard < 0).any():
        raise _Breach(f"non-negative: the hazard is as low as {hazard.min():.3g}")
    answers = {"hazard": hazard[np.argsort(order)].reshape(n, -1)}
    for name in _MARKERS:
        if (marker := getattr(method, name)(test, grid)) is not None:
            answers[name] = _numbers(name, marker, (n, len(grid)))
    return answers


def _numbers(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    if not isinstance(values, np.ndarray):
        raise _Breach(f"shape: {name} must return a NumPy array, not {type(values).__name__}")
    if values.shape != shape:
        raise _Breach(f"shape: {name} returned {values.shape} where {shape} was asked for")
    if not np.isfinite(values).all():
        raise _Breach(f"finite: {name} returned missing or infinite values")
    return values.astype(float)


def _agree(first: np.ndarray, second: np.ndarray, breach: str) -> None:
    # Loose enough for single precision, whose rounding can depend on the size of a batch.
    if not np.allclose(first, second, rtol=1e-4, atol=1e-9):
        raise _Breach(breach)


def _same_inputs(given: Example, original: Example) -> bool:
    return np.array_equal(given.grid, original.grid) and all(
        one.X.equals(other.X)
        and all(
            np.array_equal(getattr(one, field), getattr(other, field))
            for field in ("subject", "start", "stop", "event")
        )
        for one, other in ((given.train, original.train), (given.test, original.test))
    )


def _describe(error: Exception) -> str:
    """The error, and the line of the method at which it arose."""
    frames = traceback.extract_tb(error.__traceback__)
    harness = {__file__, Method.breaks.__code__.co_filename}
    places = [frame for frame in frames if frame.filename not in harness] or frames
    return f"{type(error).__name__}: {error} ({places[0].filename}, line {places[0].lineno})"


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write key=value, not {text!r}")
    try:
        return key, yaml.safe_load(value)
    except yaml.YAMLError:
        raise argparse.ArgumentTypeError(f"{value!r} is not valid YAML") from None


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="rhf benchmark --check-method")
    parser.add_argument("method", help="a method's name, or its .py file")
    parser.add_argument("--path", action="append", default=[], help="a folder of methods")
    parser.add_argument("--set", action="append", default=[], type=_setting, metavar="KEY=VALUE")
    options = parser.parse_args(arguments)
    name, paths = options.method, options.path
    if name.endswith(".py"):
        name, paths = Path(name).stem, [name]
    statuses = set()
    try:
        for finding in check_method(registry.load(name, paths), dict(options.set)):
            detail = f": {finding.detail}" if finding.detail else ""
            print(f"{finding.status:<15}{finding.data}{detail}", flush=True)
            statuses.add(finding.status)
    except (ConfigError, MethodError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    passed = "ok" in statuses and "failed" not in statuses
    print(f"{name} {'meets' if passed else 'does not meet'} the contract.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
