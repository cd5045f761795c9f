"""Make the published tables, figures and reports again from the published scores alone."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from workflow.errors import ConfigError, plain_errors
from workflow.steps.table import Table

PUBLISHED = Path("results", "published")


def published_runs() -> list[Path]:
    folders = sorted(file.parent for file in PUBLISHED.glob("*/scores.csv"))
    if not folders:
        raise ConfigError(
            f"There is nothing in {PUBLISHED}. Run this in a clone, or publish a run first."
        )
    return folders


def redraw(folder: Path) -> None:
    Table.read(folder)  # refuses a format from the future
    figures = Path("figures", "published", folder.name)
    figures.parent.mkdir(parents=True, exist_ok=True)
    # Drawn aside: a failure keeps the old figures, and a success leaves none of them behind.
    with tempfile.TemporaryDirectory(dir="figures", prefix=".partial-") as scratch:
        drawn = Path(scratch, folder.name)
        command = [sys.executable, "-P", "-m", "workflow.reporting", str(folder / "scores.csv")]
        command += ["--results", str(folder), "--figures", str(drawn)]
        if code := subprocess.call(command, stdout=subprocess.DEVNULL):
            sys.exit(code)
        shutil.rmtree(figures, ignore_errors=True)
        drawn.rename(figures)
    (folder / "targets.csv").unlink()  # written only for the programs that read a run's copy


if __name__ == "__main__":
    with plain_errors():
        for run in published_runs():
            redraw(run)
            print(f"Drew figures/published/{run.name} and {run / 'report.html'}.")
