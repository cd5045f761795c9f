"""Read a run's score table and cut it into scenarios."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metrics.summary import Estimate, mean_estimate, paired_difference
from rhf.errors import DataError
from workflow import plugins, registry
from workflow.batch import REAL
from workflow.reporting import catalogue
from workflow.reporting.catalogue import Score

SCENARIO = ["protocol", "simulation", "dataset", "n", "records"]
_UNIT = ["replicate", "fold"]
_TEXT = ["protocol", "simulation", "dataset", "method", "status", "error"]
_COUNTS = ["n", "records", *_UNIT]
_NOT_SCORES = ["seconds", "observed_events", "expected_events", "observed_risk", "predicted_risk"]
_KNOWN = [*_TEXT, *_COUNTS, *_NOT_SCORES, *catalogue.SCORES]
_STATUSES = ["ok", "failed", "not_applicable"]


@dataclass(frozen=True, eq=False)
class Scenario:
    """The rows of one simulation at one size, or of one data set. 0 stands for "not given"."""

    protocol: str
    simulation: str
    dataset: str
    n: int
    records: int
    source: str  # the label of the simulation or data set
    rows: pd.DataFrame
    methods: list[str]

    @property
    def key(self) -> dict[str, Any]:
        return {column: getattr(self, column) or None for column in SCENARIO}

    @property
    def title(self) -> str:
        sizes = [f"{name} = {size}" for name, size in (("n", self.n), ("R", self.records)) if size]
        return ", ".join([self.source, *sizes])

    @property
    def is_forecast(self) -> bool:
        return self.protocol.startswith("forecast")

    @property
    def forest(self) -> str | None:
        return next((name for name in catalogue.FORESTS if name in self.methods), None)

    @cached_property
    def folds(self) -> int | None:
        return self.rows["fold"].nunique() if self.protocol in REAL else None

    @cached_property
    def _wide(self) -> dict[str, pd.DataFrame]:
        wide = self.rows.drop(columns=SCENARIO).pivot(index=_UNIT, columns="method")
        return {column: wide[column] for column in wide.columns.unique(0)}

    @cached_property
    def _counts(self) -> Counter[tuple[str, str]]:
        return Counter(zip(self.rows["status"], self.rows["method"], strict=True))

    def matrix(self, column: str) -> pd.DataFrame:
        """Replicates (and folds) by methods."""
        return self._wide[column]

    def values(self, column: str, method: str) -> np.ndarray:
        """One value per replicate (and fold); NaN where the method gave none."""
        if column not in self._wide or method not in self.methods:
            return np.full(len(self._wide["status"]), np.nan)
        return self._wide[column][method].to_numpy(float)

    def has(self, column: str, method: str) -> bool:
        return not np.isnan(self.values(column, method)).all()

    def count(self, status: str, method: str) -> int:
        return self._counts[status, method]

    def fits(self, method: str) -> int:
        return sum(self._counts[status, method] for status in _STATUSES)

    def mean(self, column: str, method: str) -> Estimate:
        return mean_estimate(self.values(column, method), self.folds)

    def difference(self, column: str, method: str, other: str) -> Estimate:
        first, second = self.values(column, method), self.values(column, other)
        return paired_difference(first, second, self.folds)


@dataclass(frozen=True)
class Run:
    """A score table, with the labels of its methods in the order of display."""

    table: pd.DataFrame
    scenarios: list[Scenario]
    labels: dict[str, str]
    scores: list[Score]
    provenance: dict[str, Any]

    def scores_of(self, scenarios: Sequence[Scenario]) -> list[Score]:
        """The scores that have a value in any of the scenarios."""
        return [
            score
            for score in self.scores
            if any(scenario.rows[score.name].notna().any() for scenario in scenarios)
        ]

    def methods_of(self, scenarios: Sequence[Scenario]) -> list[str]:
        return [name for name in self.labels if any(name in one.methods for one in scenarios)]

    def select(self, protocol: str, n: int | None = None) -> list[Scenario]:
        return [one for one in self.scenarios if one.protocol == protocol and n in (None, one.n)]

    def studies(self) -> list[Study]:
        sizes = {(one.protocol, None if one.dataset else one.n): None for one in self.scenarios}
        return [Study(protocol, n, self.select(protocol, n)) for protocol, n in sizes]


@dataclass(frozen=True)
class Study:
    """What one figure shows: a protocol's simulations at one sample size, or all real data."""

    protocol: str
    n: int | None
    scenarios: list[Scenario]

    @property
    def is_real(self) -> bool:
        return self.protocol in REAL

    @property
    def name(self) -> str:
        return f"{self.protocol}_n{self.n}" if self.n else self.protocol

    @property
    def title(self) -> str:
        return catalogue.PROTOCOLS[self.protocol] + (f", n = {self.n}" if self.n else "")

    def by_source(self) -> dict[str, list[Scenario]]:
        groups: dict[str, list[Scenario]] = {}
        for scenario in self.scenarios:
            groups.setdefault(scenario.source, []).append(scenario)
        return groups


def read_run(path: Path) -> Run:
    """Read scores.csv, and the run.json beside it if there is one."""
    return make_run(read_scores(path), read_provenance(path.with_name("run.json")))


def make_run(table: pd.DataFrame, provenance: dict[str, Any] | None = None) -> Run:
    provenance = provenance or {}
    table = table.copy()
    for column in _TEXT:
        table[column] = table[column].fillna("") if column in table else ""
    for column in _COUNTS:
        table[column] = table[column].fillna(0).astype(int) if column in table else 0
    for column in _NOT_SCORES:
        table[column] = table.get(column, np.nan)
    real = table["protocol"].isin(REAL)
    # A data set is one scenario even where its folds differ in size.
    table.loc[real, "n"] = table[real].groupby(["protocol", "dataset"])["n"].transform("max")
    table.loc[real, "records"] = 0
    names = [column for column in table if column not in _TEXT + _COUNTS + _NOT_SCORES]
    table.loc[table["status"] != "ok", names + _NOT_SCORES] = np.nan
    _refuse_repeats(table)

    methods = _ordered(table["method"], catalogue.METHODS, catalogue.REFERENCES)
    shipped = {name: registry.label(name) for name in plugins.find("method")} | catalogue.REFERENCES
    labels = _labels(methods, shipped, provenance.get("methods", {}))
    order = _ordered(table["simulation"], catalogue.SIMULATIONS)
    sources = _labels(order, catalogue.SIMULATIONS, provenance.get("simulations", {}))
    scenarios = []
    for (protocol, simulation, dataset, n, records), rows in table.groupby(SCENARIO):
        present = set(rows["method"])
        held = [name for name in methods if name in present]
        source = dataset or sources[simulation]
        scenarios.append(
            Scenario(protocol, simulation, dataset, int(n), int(records), source, rows, held)
        )
    scenarios.sort(
        key=lambda one: (
            list(catalogue.PROTOCOLS).index(one.protocol),
            one.dataset.lower(),
            -one.n,
            order.index(one.simulation),
        )
    )
    described = provenance.get("scores", {})
    scores = [_score(name, described.get(name, {})) for name in _ordered(names, catalogue.SCORES)]
    return Run(table, scenarios, labels, scores, provenance)


def _ordered(names: Iterable[str], first: Iterable[str], last: Iterable[str] = ()) -> list[str]:
    present = set(names)
    others = sorted(present.difference(first, last))
    return [name for name in [*first, *others, *last] if name in present]


def _labels(names: list[str], shipped: dict[str, str], given: dict[str, Any]) -> dict[str, str]:
    labels = [given.get(name, {}).get("label") or shipped.get(name, name) for name in names]
    # A file copied from another often keeps its label, and the two must be told apart.
    return {
        name: f"{label} ({name})" if labels.count(label) > 1 else label
        for name, label in zip(names, labels, strict=True)
    }


def _score(name: str, given: dict[str, Any]) -> Score:
    if given.get("better") not in ("higher", "lower", None):
        raise DataError(f'In run.json, "better" of the score {name} must be "higher" or "lower".')
    fields = {
        key: given[key] for key in ("label", "better", "log_scale", "reference") if key in given
    }
    return replace(catalogue.SCORES.get(name, Score(name, name)), **fields)


def _refuse_repeats(table: pd.DataFrame) -> None:
    key = [*SCENARIO, *_UNIT, "method"]
    repeated = table.loc[table.duplicated(key), key]
    if len(repeated):
        where = ", ".join(f"{name} {value}" for name, value in repeated.iloc[0].items() if value)
        raise DataError(f"The score table has two rows for {where}. Keep one of them.")


def read_provenance(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        provenance = json.loads(path.read_bytes())
    except ValueError as error:
        raise DataError(f"{path} is not valid JSON ({error}). Restore or remove it.") from error
    if not isinstance(provenance, dict):
        raise DataError(f"{path} must hold a JSON object. Restore or remove it.")
    return provenance


def read_scores(path: Path) -> pd.DataFrame:
    remedy = "Give a scores.csv as the workflow wrote it: UTF-8, with commas and decimal points."
    try:
        # As text, so that a data set called NA or 007 keeps its name.
        table = pd.read_csv(path, dtype=str, keep_default_na=False, skip_blank_lines=False)
    except ValueError as error:
        raise DataError(f"{path} cannot be read ({str(error).strip()}). {remedy}") from error
    plain = {name: name.strip().lower() for name in table}
    table = table.rename(columns={name: known for name, known in plain.items() if known in _KNOWN})
    table = table.fillna("").apply(lambda column: column.str.strip())
    table = table.loc[(table != "").any(axis=1)]
    table = table.loc[:, (table != "").any() | table.columns.isin(_KNOWN)]
    if missing := [
        name for name in ("protocol", "replicate", "method", "status") if name not in table
    ]:
        raise DataError(f"{path} has no column {', '.join(missing)}. {remedy}")
    if table.empty:
        raise DataError(f"{path} holds no scores. Run the benchmark first.")

    def require(column: str, valid: pd.Series, expected: str) -> None:
        if not valid.all():
            row = valid.idxmin()
            found = table.at[row, column]
            raise DataError(
                f"{path}, row {row + 2}: {column} is {found!r}, not {expected}. {remedy}"
            )

    for column, allowed in (("protocol", list(catalogue.PROTOCOLS)), ("status", _STATUSES)):
        require(column, table[column].isin(allowed), " or ".join(allowed))
    require("method", table["method"] != "", "a name")
    for column in table.columns.difference(_TEXT):
        numbers = pd.to_numeric(table[column], errors="coerce")
        blank = table[column].str.lower().isin(["", "nan", "na"])
        if column in _COUNTS:
            require(column, blank | (numbers % 1 == 0), "a whole number")
        require(column, blank | numbers.notna(), "a number")
        table[column] = numbers.astype(float)
    return table
