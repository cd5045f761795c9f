"""The steps of the ICU studies: ``icu STEP JSON_ARGUMENTS [THREADS]``."""

import json
import sys
from pathlib import Path
from typing import Any

from workflow import plugins
from workflow.errors import plain_errors
from workflow.notice import data_warnings

# Each step imports what it needs: reading MIMIC-IV should not wait for matplotlib.


def records(folder: Path, code: str, source: str, settings: dict[str, Any]) -> None:
    plugins.load(code).prepare(Path(source), folder, settings)


def leakage(folder: Path, code: str, source: str) -> None:
    plugins.load(code).leakage(Path(source), folder)


def analyse(folder: Path, figures: str, indicators: bool, threads: int, **settings: Any) -> None:
    from studies.icu.analysis import Settings, analyse
    from studies.icu.records import Study

    analyse(Study(folder), Path(figures), Settings(**settings), indicators, threads)


def main(step: str, arguments: str, *threads: str) -> None:
    options = json.loads(arguments) | ({"threads": int(threads[0])} if threads else {})
    options.pop("digest", None)
    steps = globals() if step in globals() else vars(plugins.load("workflow.steps.icu_comparison"))
    steps[step](Path(options.pop("folder")), **options)


if __name__ == "__main__":
    with plain_errors(), data_warnings():
        main(*sys.argv[1:])
