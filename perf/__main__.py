"""Run the measurements and print them as a Markdown table."""

import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import click

from perf.measure import HEADER
from rhf import DataWarning

# A part is the function `measure` of a module, or the function named after the dot.
PARTS = (
    "simulation",
    "threads",
    "latency",
    "latency.first_use",
    "scaling",
    "explain",
    "priority",
    "suite",
    "suite.quick",
    "icu",
    "icu.tuned",
    "icu.forecast",
    "icu.parquet",
)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--keep",
    type=click.Path(file_okay=False, exists=True, path_type=Path),
    help="A folder for the ICU table, icu.parquet, so that it is written only once.",
)
def main(parts: tuple[str, ...], keep: Path | None) -> None:
    """Measure PARTS (by default all) on an otherwise idle machine.

    The icu parts need about 10 GB of memory and 1 GB in the temporary folder.
    """
    warnings.simplefilter("ignore", DataWarning)  # the paper's protocol looks ahead by design
    click.echo(HEADER)
    with tempfile.TemporaryDirectory() as shared:
        for part in parts or PARTS:
            module, _, function = part.partition(".")
            measure = getattr(import_module(f"perf.{module}"), function or "measure")
            with tempfile.TemporaryDirectory() as scratch:
                for row in measure((keep or Path(shared)) if module == "icu" else Path(scratch)):
                    click.echo(row.markdown())


if __name__ == "__main__":
    main()
