"""The scale check: the MIMIC-IV study on copies of the demo, under a memory limit.

python -m workflow.icu_scale DEMO_DIR --copies 10 --copies 50
"""

import json
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import pandas as pd

from studies.mimic.mapping import ITEMS, PREDICTORS
from studies.mimic.replicate import replicate
from workflow.errors import plain_errors
from workflow.plugins import ROOT
from workflow.usage import Usage, run_python


def _step(name: str, limit: int, **arguments: Any) -> Usage:
    step = ["-P", "-m", "workflow.steps.icu", name, json.dumps(arguments, default=str)]
    return run_python(step, os.environ | {"PYTHONPATH": str(ROOT)}, limit)


def _records(source: Path, folder: Path, limit: int) -> Usage:
    settings = {"items": ITEMS, "predictors": PREDICTORS, "split_seed": 0, "memory_limit": "1GB"}
    code = "studies.icu.mimic"
    return _step("records", limit, code=code, source=source, folder=folder, settings=settings)


def _column(folder: Path, file: str, name: str) -> pd.Series:
    return pd.read_csv(folder / file, index_col=0)[name]


@click.command()
@click.argument("demo", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--copies", type=click.IntRange(1), multiple=True, default=[10, 50], show_default=True
)
@click.option("--limit", type=float, default=4.0, show_default=True, help="GB for each step.")
@click.option("--trees", type=click.IntRange(20), default=500, show_default=True)
@click.option("--threads", type=click.IntRange(1), default=2, show_default=True)
def main(demo: Path, copies: list[int], limit: float, trees: int, threads: int) -> None:
    """Print each step's CPU time and peak memory as CSV. Needs Linux, which enforces the limit."""
    size = int(limit * 1e9)
    with plain_errors(), TemporaryDirectory(prefix="rhf-scale-") as scratch:
        original = Path(scratch) / "original"
        _records(demo, original, size)
        click.echo("patients,records,step,cpu_seconds,peak_gb")
        for count in copies:
            source, folder = (Path(scratch) / f"{name}-{count}" for name in ("source", "results"))
            replicate(demo, source, count)
            used = {"records": _records(source, folder, size)}
            for file, name in (("cohort.csv", "value"), ("missingness.csv", "missing_records")):
                error = _column(folder, file, name) - count * _column(original, file, name)
                if error.abs().max() > 0.01 * count:  # the hours are rounded
                    raise click.ClickException(f"{file} is not {count} times the demo's.")
            options = {"folder": folder, "figures": folder, "trees": trees, "threads": threads}
            for name, indicators in (("primary", False), ("sensitivity", True)):
                used[name] = _step("analyse", size, indicators=indicators, **options)
            cohort = _column(folder, "cohort.csv", "value")
            for name, (_, _, seconds, peak) in used.items():
                sizes = f"{cohort['patients']:.0f},{cohort['records']:.0f}"
                click.echo(f"{sizes},{name},{seconds:.0f},{peak:.2f}")


if __name__ == "__main__":
    main()
