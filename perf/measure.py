"""Timing, peak memory, and the rows of the result."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from workflow.usage import run_python


@dataclass(frozen=True)
class Row:
    work: str
    detail: str
    figure: float
    unit: str

    def markdown(self) -> str:
        return f"| {self.work} | {self.detail} | {self.figure:.3g} {self.unit} |"


HEADER = "| Work | Measured | Figure |\n|---|---|---|"


def seconds(task: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    began = clock()
    task()
    return clock() - began


def fastest(
    tasks: dict[str, Callable[[], object]],
    repeats: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each task's best time. They take turns, so that a busy spell slows them alike."""
    rounds = [{name: seconds(task, clock) for name, task in tasks.items()} for _ in range(repeats)]
    return {name: min(one[name] for one in rounds) for name in tasks}


def isolated(task: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """A module-level function's JSON result from a new process, and that process's peak GB."""
    program = (
        f"import json, sys; from {task.__module__} import {task.__name__} as task; "
        "print(json.dumps(task(*json.loads(sys.argv[1]))))"
    )
    done = run_python(["-c", program, json.dumps(arguments, default=str)])
    return json.loads(done.output.splitlines()[-1]), done.peak_gb
