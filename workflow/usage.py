"""The time and peak memory of a command."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

# A process starts with its parent's peak memory as its own, so a small go-between starts it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
if limit := int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
began = time.perf_counter()
code = subprocess.call(sys.argv[2:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(f"\\n{time.perf_counter() - began}", used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(code != 0)
"""


class Usage(NamedTuple):
    output: str
    seconds: float
    cpu_seconds: float
    peak_gb: float


def run_python(
    arguments: Sequence[object], environment: Mapping[str, str] | None = None, limit: int = 0
) -> Usage:
    """Run Python in a new process, which on Linux cannot allocate beyond `limit` bytes."""
    command = [sys.executable, *map(str, arguments)]
    between = [sys.executable, "-c", _GO_BETWEEN, str(limit)]
    done = subprocess.run(between + command, stdout=subprocess.PIPE, text=True, env=environment)
    if done.returncode:
        within = f" under the limit of {limit / 1e9:g} GB" * bool(limit)
        raise SystemExit(f"This command failed{within}: {' '.join(command)}")
    output, _, usage = done.stdout.rstrip().rpartition("\n")
    seconds, cpu_seconds, peak = map(float, usage.split())
    return Usage(
        output, seconds, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
