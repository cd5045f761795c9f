"""The CPU time of one replicate of the paper's seven methods at n = 2500, and the quick run."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from perf.measure import Row
from workflow.usage import run_python

METHODS = ["rhf", "boxhed", "cox_tdc", "rsf", "rsf_landmark", "loghaz_nn", "deepsurv"]


def measure(scratch: Path) -> Iterator[Row]:
    config = scratch / "config.json"
    config.write_text(json.dumps({"replicates": 1, "sample_sizes": [2500], "methods": METHODS}))
    run_python(["-m", "rhf", "benchmark", "--configfile", config, "-d", scratch, "--quiet"])
    scores = pd.read_csv(scratch / "results" / "paper" / "scores.csv")
    by_method = scores.groupby("method")["seconds"].mean()
    detail = ", ".join(f"{method} {by_method[method]:.1f}" for method in METHODS)
    yield Row("One replicate, mean of the nine scenarios", detail, by_method.sum(), "CPU s")


def quick(scratch: Path) -> Iterator[Row]:
    """As in a new install, with nothing compiled."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "cache")}
    used = run_python(["-m", "rhf", "benchmark", "quick", "-d", scratch, "--quiet"], environment)
    provenance = json.loads((scratch / "results" / "quick" / "provenance.json").read_bytes())
    parts = pd.DataFrame(provenance["parts"])
    by_method = parts.groupby("method")["startup_seconds"].sum()
    yield Row("The quick run", f"{used.cpu_seconds:.0f} CPU s", used.seconds, "s")
    detail = ", ".join(f"{method} {spent:.1f}" for method, spent in by_method.items())
    detail = f"start-up in the jobs' {parts['cpu_seconds'].sum():.0f} CPU s: {detail}"
    yield Row("The quick run", detail, 100 * by_method.sum() / parts["cpu_seconds"].sum(), "%")
