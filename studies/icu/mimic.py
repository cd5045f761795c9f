"""MIMIC-IV (section 6): death in hospital. `studies.mimic` reads the database's own files."""

from pathlib import Path
from typing import Any

from studies.mimic import records

KEY = "mimic_dir"
NAMES = ["mimic-iv-demo"]
PATTERNS = ["hosp/*", "icu/*"]
PAGE = "docs/mimic.md"
STAGES = ["analysis"]
EDITABLE = {"items": "studies/mimic/items.csv", "predictors": "studies/mimic/predictors.csv"}


def prepare(source: Path, folder: Path, settings: dict[str, Any]) -> None:
    mapping = Path(settings["items"]), Path(settings["predictors"])
    records.prepare(source, folder, settings["split_seed"], *mapping, settings["memory_limit"])
