"""Judge the paper's statements (sections 5.5, 5.6 and S4) against a run's scores."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import jsonschema
import numpy as np
import pandas as pd
import yaml

from metrics.summary import Estimate, combine, paired_difference
from rhf.errors import DataError
from workflow.reporting.catalogue import PAPER_METHODS, Score
from workflow.reporting.run import Run, Scenario
from workflow.reporting.tables import INTERVAL, Row, interval_columns

LEVEL = 0.99  # the level of the paper's own tests
VERDICTS = HOLDS, FAILS, CLOSE, NOT_RUN = "holds", "does not hold", "too close to call", "not run"
_KINDS = ("ranks", "beats", "beats_value", "near_value", "improves_with_records")
_EVIDENCE = [
    *["simulation", "record_counts", "score", "scale", "method", "other"],
    *[*INTERVAL, "replicates", "claimed", "place"],
]
Claim = dict[str, Any]


class _NotRun(Exception):
    """The run lacks scores that a claim is about."""


@dataclass(frozen=True)
class Comparison:
    """The claim that `sign` times (method minus other) is above `margin`."""

    scenarios: list[Scenario]
    score: Score
    method: str
    other: str
    difference: Estimate
    sign: int
    margin: float = 0.0
    place: int | None = None  # among the paper's methods, where the claim is about that

    @property
    def strength(self) -> float:
        """The slack in half-widths of the interval: above 1 it holds, and below -1 it fails."""
        slack = self.sign * self.difference.value - self.margin
        if math.isinf(slack):
            return slack
        half = self.difference.interval(LEVEL)[1] - self.difference.value
        if math.isnan(half) or slack == 0:
            return 0.0
        return slack / half if half else math.copysign(math.inf, slack)

    @property
    def verdict(self) -> str:
        return HOLDS if self.strength > 1 else FAILS if self.strength < -1 else CLOSE

    def row(self) -> Row:
        bound = self.sign * self.margin + 0.0  # never -0
        return {
            "simulation": self.scenarios[0].simulation,
            "record_counts": " ".join(str(one.records) for one in self.scenarios),
            "score": self.score.name,
            "scale": "log10" if self.score.log_scale else "linear",
            "method": self.method,
            "other": self.other,
            **interval_columns(self.difference, LEVEL),
            "replicates": self.difference.count,
            "claimed": f"{'above' if self.sign > 0 else 'below'} {bound:g}",
            "place": self.place,
            "verdict": self.verdict,
        }


def read_claims(path: Path) -> list[Claim]:
    schema = yaml.safe_load(Path(__file__).with_name("claims.schema.yaml").read_bytes())
    try:
        claims = yaml.safe_load(path.read_bytes())
        jsonschema.validate(claims, schema)
    except yaml.YAMLError as error:
        raise DataError(f"{path} is not valid YAML: {error}") from error
    except jsonschema.ValidationError as error:
        raise DataError(f"{path}, at {error.json_path}: {error.message}.") from error
    names = [claim["id"] for claim in claims]
    for claim in claims:
        if names.count(claim["id"]) > 1:
            raise DataError(f"{path}: two claims are called {claim['id']}. Rename one.")
        for check in claim["checks"]:
            if sum(kind in check for kind in _KINDS) != 1:
                raise DataError(
                    f"{path}, {claim['id']}: give each check one of {', '.join(_KINDS)}."
                )
            first, last = check.get("ranks", (1, 1))
            if first > last or (first, last) == (1, len(PAPER_METHODS)):
                raise DataError(
                    f"{path}, {claim['id']}: ranks must be [best, worst], and rule out a place."
                )
            if "ranks" in check and (
                "margin" in check or set(check["methods"]) - set(PAPER_METHODS)
            ):
                raise DataError(
                    f"{path}, {claim['id']}: ranks take no margin or added method. Use beats."
                )
    return claims


def judge_claims(run: Run, claims: list[Claim]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per claim, with its least favourable comparison; and a row per comparison."""
    verdicts, evidence = [], []
    for claim in claims:
        row = {key: claim.get(key, "") for key in ("id", "section", "statement", "reading", "n")}
        scenarios = run.select("paper", claim["n"])
        try:
            comparisons = _comparisons(run, claim, scenarios)
        except _NotRun as reason:
            verdicts.append(row | {"verdict": NOT_RUN, "note": str(reason)})
            continue
        weakest = _weakest(comparisons)
        note = _caveats(run, claim, scenarios, comparisons)
        verdicts.append(row | weakest.row() | {"note": note})
        evidence += [{"id": claim["id"], "n": claim["n"]} | one.row() for one in comparisons]
    columns = ["id", "section", "statement", "reading", "n", "verdict", *_EVIDENCE, "note"]
    return (
        pd.DataFrame(verdicts, columns=columns),
        pd.DataFrame(evidence, columns=["id", "n", *_EVIDENCE, "verdict"]),
    )


def _weakest(comparisons: list[Comparison]) -> Comparison:
    return min(
        comparisons, key=lambda one: (one.strength, one.sign * one.difference.value - one.margin)
    )


def _caveats(
    run: Run, claim: Claim, scenarios: list[Scenario], comparisons: list[Comparison]
) -> str:
    """Record counts that alone would give another verdict, and fits that failed."""
    notes = []
    used = {scenario for one in comparisons for scenario in one.scenarios}
    counts = sorted({scenario.records for scenario in used})
    for records in counts if len(counts) > 1 else []:
        alone = [scenario for scenario in scenarios if scenario.records == records]
        try:
            verdict = _weakest(_comparisons(run, claim, alone)).verdict
        except _NotRun:
            continue
        if verdict not in (_weakest(comparisons).verdict, CLOSE):
            notes.append(f"{verdict} at R = {records} alone")
    named = {name for one in comparisons for name in (one.method, one.other)}
    if any("ranks" in check for check in claim["checks"]):
        named.update(PAPER_METHODS)
    if failed := sum(
        one.count("failed", name) for one in used for name in named & set(one.methods)
    ):
        notes.append(f"failed fits left out: {failed}")
    return "; ".join(notes)


def _comparisons(run: Run, claim: Claim, scenarios: list[Scenario]) -> list[Comparison]:
    scores = {score.name: score for score in run.scores if score.better}
    found: list[Comparison] = []
    for check in claim["checks"]:
        for simulation, name, method in product(
            check["simulations"], check["scores"], check["methods"]
        ):
            strata = [scenario for scenario in scenarios if scenario.simulation == simulation]
            if not strata:
                raise _NotRun(f"needs {simulation} at n = {claim['n']}")
            if name not in scores:
                raise _NotRun(f"needs the score {name}")
            found += _check(check, strata, scores[name], method)
    return found


def _check(
    check: dict[str, Any], strata: list[Scenario], score: Score, method: str
) -> Iterator[Comparison]:
    margin = check.get("margin", 0.0)

    def against(other: str | float, sign: int = score.sign, margin: float = margin) -> Comparison:
        parts = [_difference(scenario, score, method, other) for scenario in strata]
        pooled = combine(parts, [1 / len(parts)] * len(parts))
        return Comparison(strata, score, method, str(other), pooled, sign, margin)

    if "beats" in check:
        yield from map(against, check["beats"])
    elif "beats_value" in check:
        yield against(check["beats_value"])
    elif "near_value" in check:
        yield from (against(check["near_value"], sign, -margin) for sign in (1, -1))
    elif "ranks" in check:
        # With rivals sorted from the strongest, a place of k or better means beating the k-th,
        # and a place of k or worse means losing to the one before it.
        best, worst = check["ranks"]
        rivals = [against(other) for other in PAPER_METHODS if other != method]
        rivals.sort(key=lambda one: (one.strength, one.sign * one.difference.value))
        place = 1 + sum(one.sign * one.difference.value < 0 for one in rivals)
        if worst <= len(rivals):
            yield replace(rivals[worst - 1], place=place)
        if best > 1:
            yield replace(rivals[best - 2], sign=-score.sign, place=place)
    else:
        by_records = {scenario.records: scenario for scenario in strata}
        for fewer, more in pairwise(check["improves_with_records"]):
            if not {fewer, more} <= set(by_records):
                raise _NotRun(f"needs R = {fewer} and R = {more}")
            # Each record count has its own samples, so this difference cannot be paired.
            ends = [by_records[fewer], by_records[more]]
            change = combine([_difference(one, score, method, None) for one in ends], [-1, 1])
            yield Comparison(
                ends, score, method, f"itself at R = {fewer}", change, score.sign, margin
            )


def _difference(
    scenario: Scenario, score: Score, method: str, other: str | float | None
) -> Estimate:
    def scaled(side: str | float) -> np.ndarray:
        if isinstance(side, str) and not scenario.has(score.name, side):
            raise _NotRun(f"needs {score.name} of {side} in {scenario.title}")
        values = scenario.values(score.name, side) if isinstance(side, str) else np.array(side)
        with np.errstate(divide="ignore"):
            return np.log10(values) if score.log_scale else values

    difference = paired_difference(scaled(method), 0.0 if other is None else scaled(other))
    if not difference.count:
        raise _NotRun(f"needs a replicate of {scenario.title} with both {method} and {other}")
    return difference
