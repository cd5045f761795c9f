"""Put the benchmark suite inside the wheel as data, under ``rhf/_suite``."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SUITE = (
    "Snakefile",
    "competitors",
    "config",
    "metrics",
    "profiles",
    "simulations",
    "studies",
    "workflow",
)


class SuiteHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install runs the checkout's suite; a copy would go stale.
        if version == "editable":
            return
        for name in SUITE:
            build_data["force_include"][str(Path(self.root, name))] = f"rhf/_suite/{name}"
