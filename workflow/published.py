"""The published runs that come with the suite, against which a new method is compared."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from workflow.errors import ConfigError
from workflow.plugins import ROOT

# The run `prospective` also repeats some of the paper's replicates, which must not count twice.
_PROTOCOLS = {
    "paper": ("paper",),
    "prospective": ("prospective",),
    "real": ("real",),
    "forecast": ("forecast", "forecast_real"),
}


def shipped_runs() -> dict[Path, tuple[str, ...]]:
    """Each run's folder, and the protocols to take from it."""
    runs = {ROOT / "results" / "published" / name: own for name, own in _PROTOCOLS.items()}
    runs = {folder: own for folder, own in runs.items() if (folder / "scores.csv").is_file()}
    if not runs:
        raise ConfigError("The published scores are missing. Install the package again.")
    return runs


@cache
def parts_of(folder: Path) -> list[dict[str, Any]]:
    """A part is one method on one scenario, as provenance.json describes it."""
    parts = json.loads((folder / "provenance.json").read_bytes())["parts"]
    return [part for part in parts if part["scenario"]["protocol"] in shipped_runs()[folder]]


def is_wanted(part: dict[str, Any], config: dict[str, Any]) -> bool:
    """Whether the keys at the top of the config allow this scenario, and its data is at hand."""
    scenario = part["scenario"]
    allowed = (
        (scenario["name"], [*(config["simulations"] or ()), *(config["datasets"] or ())]),
        (scenario["n"], config["sample_sizes"]),
        (scenario["records"], config["records"]),
    )
    if "path" in scenario["reading"] and not config.get(f"{scenario['name']}_path"):
        return False
    return all(not value or not choices or value in choices for value, choices in allowed)


def located(scenario: dict[str, Any], config: dict[str, Any]) -> dict[str, Any]:
    """A published scenario, with the path that its data has here."""
    if not scenario["source"]:  # as release 1.0.0 wrote a SurvSet table
        return scenario | {"source": f"studies.datasets.{scenario['name']}"}
    if "path" in scenario["reading"]:
        return scenario | {"reading": {"path": config[f"{scenario['name']}_path"]}}
    return scenario
