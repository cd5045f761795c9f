"""Compute a few published replicates again and compare: ``verify CONFIG_JSON``."""

import csv
import json
import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rhf._files import atomic_path
from workflow.batch import KEY_COLUMNS, Batch, Block, Scenario
from workflow.errors import ConfigError, plain_errors
from workflow.plan import Planner
from workflow.published import is_wanted, located
from workflow.registry import TRUTHS, own_path
from workflow.steps.redraw import published_runs
from workflow.steps.score import Scorer
from workflow.steps.table import Table, row_key

_OUTPUT = Path("results", "verification.csv")
_COLUMNS = ("run", *KEY_COLUMNS, "score", "published", "recomputed", "tolerance", "agrees")


def chosen(parts: list[dict[str, Any]], config: dict[str, Any]) -> list[dict[str, Any]]:
    """Of each simulation or data set the smallest scenario, among those that the config allows."""
    smallest: dict[tuple[str, ...], dict[str, Any]] = {}
    for part in sorted(parts, key=lambda one: (one["scenario"]["n"], one["scenario"]["records"])):
        scenario = Scenario(**part["scenario"])
        if is_wanted(part, config) and part["method"] in (config["methods"] or [part["method"]]):
            smallest.setdefault((part["method"], scenario.protocol, scenario.name), part)
    return [smallest[key] for key in sorted(smallest)]


def recomputed(part: dict[str, Any], planner: Planner) -> Iterator[dict[str, Any]]:
    """With the published seed, grid and settings, and the present code. Of real data, fold 1."""
    scenario, method = Scenario(**located(part["scenario"], planner.config)), part["method"]
    if Path(scenario.source).is_absolute() and not scenario.is_file:
        real = scenario.is_real
        kind, found = ("dataset", planner.datasets) if real else ("simulation", planner.simulations)
        if scenario.name not in found:
            raise ConfigError(f"{scenario.name} is published: name its file in {kind}_paths.")
        scenario = replace(scenario, source=found[scenario.name])
    if method not in TRUTHS and method not in planner.methods:
        raise ConfigError(f"{method} is published: name its file in method_paths.")
    scores = planner.scores_for({scenario.protocol})
    settings = (part["settings"], part["seed"], part["grid"])
    scorer = Scorer(
        Batch(method, own_path(method, planner.config["method_paths"]), *settings, scores, [])
    )
    for replicate in range(1, min(part["replicates"], planner.config["verify"]["replicates"]) + 1):
        # The published run has given its warnings already. Only the scores matter here.
        with warnings.catch_warnings(action="ignore"):
            row = scorer.row(next(scorer.trials(Block(scenario, replicate, replicate))))
        yield row


def compared(old: dict[str, Any], new: dict[str, Any], tolerance: float) -> list[dict[str, Any]]:
    lines = []
    for score in sorted((new.keys() & old.keys()) - {*KEY_COLUMNS, "seconds", "error"}):
        before, now = old[score], new[score]
        if score == "status" or before == "" or now is None:
            agrees = before == ("" if now is None else now)
        else:
            # The table keeps nine digits, and an error of zero has no relative scale.
            agrees = math.isclose(float(before), now, rel_tol=max(tolerance, 1e-8), abs_tol=1e-12)
        line = {"score": score, "published": before, "recomputed": now, "tolerance": tolerance}
        lines.append({key: new.get(key) for key in KEY_COLUMNS} | line | {"agrees": agrees})
    return lines


def main(config_json: str) -> None:
    config = json.loads(config_json)
    planner = Planner(config)
    lines: list[dict[str, Any]] = []
    for folder in published_runs():
        table = Table.read(folder)
        rows = {row_key(row): row for row in table.rows}
        for part in chosen(table.parts, config):
            tolerance = config["verify"]["tolerances"].get(
                part["method"], config["verify"]["tolerance"]
            )
            for row in recomputed(part, planner):
                old = rows.get(row_key(row), {"status": "missing"})
                lines += [{"run": folder.name} | line for line in compared(old, row, tolerance)]
    if not lines:
        raise ConfigError("No published scenario matches the config, so nothing was verified.")
    with atomic_path(_OUTPUT) as path, path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.DictWriter(stream, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines)
    for method in dict.fromkeys(line["method"] for line in lines):
        own = [line for line in lines if line["method"] == method]
        agreeing = sum(line["agrees"] for line in own)
        print(f"{method}: {agreeing} of {len(own)} values agree within {own[0]['tolerance']:g}")
    if differing := sum(not line["agrees"] for line in lines):
        sys.exit(f"Error: {differing} values differ from the published ones. See {_OUTPUT}.")
    print(f"All agree with the published scores. See {_OUTPUT}.")


if __name__ == "__main__":
    with plain_errors():
        main(*sys.argv[1:])
