"""Timing, peak memory, and the rows of the result."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """One figure. ``at_most`` or ``at_least`` is its target, if it has one."""

    work: str
    detail: str
    figure: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    def markdown(self) -> str:
        target = verdict = ""
        if self.at_most is not None:
            target, met = f"at most {self.at_most:.3g}", self.figure <= self.at_most
        elif self.at_least is not None:
            target, met = f"at least {self.at_least:.3g}", self.figure >= self.at_least
        if target:
            verdict = "met" if met else "**missed**"
        cells = (self.work, self.detail, f"{self.figure:.3g} {self.unit}", target, verdict)
        return f"| {' | '.join(cells)} |"


HEADER = "| Work | Measured | Figure | Target | |\n|---|---|---|---|---|"


def seconds(task: Callable[[], object]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def fastest(tasks: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each task's best time. They take turns, so that a busy spell slows them alike."""
    rounds = [{name: seconds(task) for name, task in tasks.items()} for _ in range(repeats)]
    return {name: min(one[name] for one in rounds) for name in tasks}


# A process starts with its parent's peak memory as its own, so a small go-between starts it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(f"\\n{time.perf_counter() - began}", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments: object, **environment: str) -> tuple[str, float, float]:
    """Run Python in a new process; return its output, its seconds and its peak memory in GB."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-c", _GO_BETWEEN, *command],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        check=False,
    )
    if done.returncode:
        raise SystemExit(f"This command failed: {' '.join(command)}")
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    elapsed, peak = map(float, usage.split())
    per_unit = 1 if sys.platform == "darwin" else 1024
    return output, elapsed, peak * per_unit / 1e9


def isolated(task: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """A module-level function's JSON result from a new process, and that process's peak GB."""
    program = (
        f"import json, sys; from {task.__module__} import {task.__name__} as task; "
        "print(json.dumps(task(*json.loads(sys.argv[1]))))"
    )
    output, _, peak = run_python("-c", program, json.dumps(arguments, default=str))
    return json.loads(output.splitlines()[-1]), peak
