"""A run's stored files: scores.csv, and run.json and provenance.json beside it.

provenance.json has one *part* for each scenario and method: all that is needed to compute its
rows again, and what they cost. run.json sums the parts up for the report.
"""

import csv
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from rhf._files import atomic_path
from rhf.errors import DataError
from workflow.batch import KEY_COLUMNS, REAL, Scenario
from workflow.notice import once_each

FORMAT_VERSION = 1

_FIRST_COLUMNS = (
    *("protocol", "simulation", "n", "records", "replicate", "method"),
    *("iauc_cumulative", "iauc_incident", "relative_mse", "seconds", "status", "error"),
)
_DIGITS = 9


@dataclass
class Table:
    """``description`` holds the name, the config, and the labels of methods and scores."""

    rows: list[dict[str, Any]]
    parts: list[dict[str, Any]]
    description: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> Self:
        try:
            description, provenance = (
                json.loads((folder / name).read_bytes()) for name in ("run.json", "provenance.json")
            )
            with (folder / "scores.csv").open(encoding="utf-8", newline="") as stream:
                rows = list(csv.DictReader(stream))
        except (OSError, ValueError) as error:
            raise DataError(
                f"{folder} is not a whole run ({error}). Restore or remove it."
            ) from None
        if provenance.get("format_version") != FORMAT_VERSION:
            raise DataError(
                f"{folder} has format {provenance.get('format_version')}, and this version reads "
                f"format {FORMAT_VERSION}. Upgrade random-hazard-forests."
            )
        return cls(rows, provenance["parts"], description)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        further = {column for row in self.rows for column in row} - set(_FIRST_COLUMNS)
        columns = [*_FIRST_COLUMNS, *sorted(further, key=lambda c: (c not in KEY_COLUMNS, c))]
        documents = {
            "provenance.json": {"format_version": FORMAT_VERSION, "parts": self.parts},
            "run.json": self.description | self._totals() | {"format_version": FORMAT_VERSION},
        }
        for name, document in documents.items():
            with atomic_path(folder / name) as path:
                path.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
        with (
            atomic_path(folder / "scores.csv") as path,
            path.open("w", encoding="utf-8", newline="") as stream,
        ):
            writer = csv.DictWriter(stream, columns, lineterminator="\n")
            writer.writeheader()
            for row in sorted(self.rows, key=row_key):
                writer.writerow({column: _text(value) for column, value in row.items()})

    def _totals(self) -> dict[str, Any]:
        environments = [one for part in self.parts for one in part["environments"]]
        names = sorted({name for one in environments for name in one["packages"]})
        warned = once_each(
            (_data_of(part["scenario"]), message)
            for part in self.parts
            for message in part.get("warnings", [])
        )
        return {
            "warnings": warned,
            "commit": _distinct(one["commit"] for one in environments),
            "hardware": _distinct(one["hardware"] for one in environments),
            "packages": {
                name: _distinct(one["packages"].get(name) for one in environments) for name in names
            },
        } | {
            total: round(sum(part[total] for part in self.parts), 1)
            for total in ("cpu_seconds", "startup_seconds")
        }


def row_key(row: dict[str, Any]) -> tuple[str, ...]:
    """Identifies and orders a row, be it fresh or read from text."""
    return tuple(
        str(row.get(column) or "").zfill(
            12 if column in ("n", "records", "replicate", "fold") else 0
        )
        for column in KEY_COLUMNS
    )


def part_key(part: dict[str, Any]) -> tuple[str, str]:
    return Scenario(**part["scenario"]).title, part["method"]


def part_of(row: dict[str, Any]) -> tuple[str, str]:
    """The `part_key` of the part that a row belongs to."""
    if row["protocol"] in REAL:
        return Scenario(row["protocol"], row["dataset"]).title, row["method"]
    scenario = Scenario(
        row["protocol"], row["simulation"], n=row["n"], records=row.get("records", 0)
    )
    return scenario.title, row["method"]


def _data_of(scenario: dict[str, Any]) -> str:
    name, protocol = scenario["name"], scenario["protocol"]
    return name if protocol in REAL else f"{name} ({protocol})"


def _text(value: Any) -> Any:
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else value


def _distinct(values: Iterable[str | None]) -> str | None:
    return "; ".join(sorted({value for value in values if value})) or None
