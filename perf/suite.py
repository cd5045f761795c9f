"""The CPU time of one replicate of the paper's seven methods at n = 2500."""

import json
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
