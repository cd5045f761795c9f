"""The options of the timeline builder, and what they mean for each variable."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rhf.data.columns import listed
from rhf.data.covariates import normal_label
from rhf.data.timeline.clock import Clock, Duration, duration_label
from rhf.errors import DataError

SUMMARIES = ("last", "first", "mean", "median", "min", "max", "sum", "count", "sd")
TEXT_SUMMARIES = ("last", "first", "count")
TREATMENT_SUMMARIES = ("max", "mean", "sum")
RECORD_COLUMNS = ("id", "start", "stop", "event")
OTHERS = "*"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `build_timeline`, which documents them."""

    treatments: Any
    step: Duration | None
    carry_forward: Duration | Mapping[str, Duration | None] | None
    lookback: Duration | Mapping[str, Duration | None] | None
    summary: str | Sequence[str] | Mapping[str, str | Sequence[str]]
    rolling: Sequence[tuple[str, str, Duration]]
    missing_indicators: bool
    measured_indicators: bool
    impute: str | Mapping[str, Any] | None
    train_ids: Iterable[Any] | None
    variables: Sequence[str] | None
    static: Sequence[str] | None
    categorical: Sequence[str]
    treatment_names: Sequence[str] | None
    keep_repeats: bool
    time_unit: str | None
    id: str
    time: str
    variable: str
    value: str
    entry: str
    exit: str
    event: str
    event_value: Any
    origin: str | None
    treatment: str
    treatment_start: str
    treatment_stop: str
    read_options: Mapping[str, Any] | None
    memory_limit: str
    temp_dir: str | Path | None
    causes: Sequence[Any] | None
    closing: bool  # whether to add the closing records that forecasts start from

    def __post_init__(self) -> None:
        for name in ("variables", "static", "categorical", "treatment_names"):
            names = getattr(self, name)
            if names is not None:
                names = [names] if isinstance(names, str) else names
                object.__setattr__(self, name, list(dict.fromkeys(map(str, names))))
        if not (self.impute in (None, "median", "mean") or isinstance(self.impute, Mapping)):
            raise DataError(
                f"--impute is {self.impute!r}. Use 'median', 'mean' or a value for each column."
            )
        if self.train_ids is not None and not isinstance(self.impute, str):
            raise DataError(
                "--train-ids chooses the subjects that imputation is fitted on. "
                "Also set --impute to 'median' or 'mean'."
            )

    def spelling(self, label: str) -> str:
        """The label of a variable or treatment, with its spaces as the options have them."""
        names = [*(self.variables or ()), *self.categorical, *(self.treatment_names or ())]
        names += [name for name, _, _ in rolling_triples(self)]
        for setting in (self.carry_forward, self.lookback, self.summary):
            names += map(str, setting) if isinstance(setting, Mapping) else ()
        return next((name for name in names if normal_label(name) == label), label)


@dataclass(frozen=True)
class Window:
    column: str
    summary: str
    length: float


@dataclass(frozen=True)
class Rule:
    """What to make of one variable. Durations are in ticks."""

    name: str
    levels: list[str] | None
    carry_forward: float
    lookback: float | None
    summaries: dict[str, str]  # output column -> summary
    windows: list[Window] = field(default_factory=list)


def step_in_ticks(options: Options, clock: Clock) -> float | None:
    if options.step is None:
        return None
    step = clock.ticks(options.step, "step")
    if not 0 < step < np.inf:
        raise DataError(f"The step must be positive and finite, but is {options.step!r}.")
    return step


def variable_rules(
    options: Options, clock: Clock, levels: Mapping[str, list[str] | None]
) -> list[Rule]:
    """One rule for each variable in `levels`, which is None for a numeric one."""
    for option in ("carry_forward", "lookback", "summary"):
        setting = getattr(options, option)
        if isinstance(setting, Mapping):
            check_known([str(name) for name in setting if name != OTHERS], levels, option)
    rules = []
    for name, its_levels in levels.items():
        carry = _setting(options.carry_forward, name)
        lookback = _setting(options.lookback, name)
        rule = Rule(
            name,
            its_levels,
            np.inf if carry is None else clock.ticks(carry, "carry-forward window"),
            None if lookback is None else clock.ticks(lookback, "lookback"),
            _summaries(options, name, its_levels is not None),
            windows_of(name, options, clock, TEXT_SUMMARIES if its_levels else SUMMARIES),
        )
        if options.step is None and rule.carry_forward == 0:
            raise DataError(
                f"With a carry-forward window of 0 and no step, {name!r} would never be in force. "
                "Give a step, or a longer window."
            )
        rules.append(rule)
    return rules


def windows_of(name: str, options: Options, clock: Clock, allowed: Sequence[str]) -> list[Window]:
    windows = []
    for variable, summary, duration in rolling_triples(options):
        if variable == name:
            _check_summary(summary, name, allowed)
            length = clock.ticks(duration, "rolling window")
            if length == 0:
                raise DataError(f"The rolling window of {name!r} has length 0. Make it longer.")
            windows.append(Window(f"{name}_{summary}_{duration_label(duration)}", summary, length))
    return windows


def rolling_triples(options: Options) -> list[tuple[str, str, Duration]]:
    for triple in options.rolling:
        if isinstance(triple, str) or not isinstance(triple, Sequence) or len(triple) != 3:
            raise DataError(
                "rolling is a list of (variable, summary, window), such as "
                f"[('heart_rate', 'mean', '6h')], but holds {triple!r}."
            )
    return list(dict.fromkeys((str(name), how, length) for name, how, length in options.rolling))


def check_known(names: Iterable[str], known: Iterable[str], option: str) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise DataError(
                f"--{option.replace('_', '-')} names {name!r}, which is not among the variables "
                f"({listed(known)}). "
                "Correct the name, or list it in --variables if it was never measured."
            )


def _setting(setting: Any, name: str) -> Any:
    if not isinstance(setting, Mapping):
        return setting
    return {str(key): value for key, value in setting.items()}.get(name, setting.get(OTHERS))


def _summaries(options: Options, name: str, text: bool) -> dict[str, str]:
    wanted = _setting(options.summary, name) or "last"
    summaries = [wanted] if isinstance(wanted, str) else list(dict.fromkeys(wanted))
    for summary in summaries:
        _check_summary(summary, name, SUMMARIES)
    named = isinstance(options.summary, Mapping) and name in options.summary
    if text and not named:
        # A summary meant for all variables, such as the mean, cannot apply to a category.
        summaries = [summary for summary in summaries if summary in TEXT_SUMMARIES] or ["last"]
    for summary in summaries:
        _check_summary(summary, name, TEXT_SUMMARIES if text else SUMMARIES)
        if summary == "count" and options.step is None:
            raise DataError(
                f"The count of {name!r} needs a step. Give one, or use a rolling count."
            )
    if len(summaries) == 1:
        return {name: summaries[0]}
    return {f"{name}_{summary}": summary for summary in summaries}


def _check_summary(summary: str, name: str, allowed: Sequence[str]) -> None:
    if summary not in allowed:
        raise DataError(
            f"The summary {summary!r} does not apply to {name!r}. Use one of: {', '.join(allowed)}."
        )
