"""Join a run's batches into its score table: ``collect FOLDER CONFIG_JSON BATCH...``."""

import json
import sys
from pathlib import Path
from typing import Any

from workflow import plugins, registry
from workflow.batch import REAL
from workflow.errors import plain_errors
from workflow.steps.table import Table, part_key


def main(folder: str, config: str, *files: str) -> None:
    settings, rows = json.loads(config), []
    parts: dict[tuple[str, str], dict[str, Any]] = {}
    batches = []
    for file in files:
        result = json.loads(Path(file).read_bytes())
        batches.append(batch := result["batch"])
        startup = result["startup_seconds"] / len(batch["blocks"])
        for block, done in zip(batch["blocks"], result["blocks"], strict=True):
            # A batch borrowed from the paper's run has more replicates than this run asks for.
            kept = [row for row in done["rows"] if row["replicate"] <= settings["replicates"]]
            seconds = done["cpu_seconds"] * len(kept) / len(done["rows"])
            rows += kept
            part = {"scenario": block["scenario"]}
            part |= {key: batch[key] for key in ("method", "settings", "seed", "grid")}
            part |= {"replicates": 0, "cpu_seconds": 0, "startup_seconds": 0, "environments": []}
            part = parts.setdefault(part_key(part), part)
            part["replicates"] += len({row["replicate"] for row in kept})
            part["cpu_seconds"] = round(part["cpu_seconds"] + seconds + startup, 2)
            part["startup_seconds"] = round(part["startup_seconds"] + startup, 2)
            if done["warnings"]:
                part["warnings"] = sorted({*part.get("warnings", []), *done["warnings"]})
            if result["environment"] not in part["environments"]:
                part["environments"].append(result["environment"])
    description = {"name": Path(folder).name, "config": settings, **_labels(batches)}
    Table(rows, list(parts.values()), description).write(Path(folder))


def _labels(batches: list[dict[str, Any]]) -> dict[str, Any]:
    """What the report needs to show methods, simulations and scores that it has never met."""
    methods = {batch["method"]: batch["method_paths"] for batch in batches}
    scores = {source for batch in batches for source in batch["scores"]}
    scenarios = [block["scenario"] for batch in batches for block in batch["blocks"]]
    simulations = {one["name"]: one["source"] for one in scenarios if one["protocol"] not in REAL}
    return {
        "methods": {
            name: {"label": registry.label(name, paths)} for name, paths in methods.items()
        },
        "simulations": {name: {"label": _label(one) or name} for name, one in simulations.items()},
        "scores": {plugins.name_of(source): _score(source) for source in sorted(scores)},
    }


def _label(simulation: str) -> str:
    if label := plugins.constant(simulation, "label"):
        return label
    from simulations.sampling import mechanism_in

    return mechanism_in(plugins.load(simulation)).label


def _score(source: str) -> dict[str, Any]:
    defaults = {
        "label": plugins.name_of(source),
        "better": None,
        "log_scale": False,
        "reference": None,
    }
    module = plugins.load(source)
    return {key: getattr(module, key.upper(), default) for key, default in defaults.items()}


if __name__ == "__main__":
    with plain_errors():
        main(*sys.argv[1:])
