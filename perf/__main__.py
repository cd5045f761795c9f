"""Run the measurements and print them as a Markdown table."""

import tempfile
from importlib import import_module
from pathlib import Path

import click

from perf.measure import HEADER

PARTS = ("simulation", "latency", "scaling", "suite", "icu")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(parts: tuple[str, ...]) -> None:
    """Measure PARTS (by default all) on an otherwise idle machine.

    The icu part needs about 10 GB of memory and 2 GB in the temporary folder.
    """
    click.echo(HEADER)
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            for row in import_module(f"perf.{part}").measure(Path(scratch)):
                click.echo(row.markdown())


if __name__ == "__main__":
    main()
