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
        # What `rhf benchmark --compare` reads of the published runs.
        scores = [
            file.relative_to(self.root).as_posix()
            for name in ("scores.csv", "run.json", "provenance.json")
            for file in Path(self.root).glob(f"results/published/*/{name}")
        ]
        for name in (*SUITE, *scores):
            build_data["force_include"][str(Path(self.root, name))] = f"rhf/_suite/{name}"
