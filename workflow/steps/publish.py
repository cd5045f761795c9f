"""Copy finished runs into results/published and draw them there: ``publish RUN...``.

A run's scenarios and methods replace the same ones among the published; the others stay. So a
long run can be published as its scenarios finish.
"""

import sys
from pathlib import Path
from typing import Any

from workflow.batch import Scenario
from workflow.errors import ConfigError, plain_errors
from workflow.steps.redraw import PUBLISHED, redraw
from workflow.steps.table import Table, part_key, part_of

_LISTS = ("simulations", "sample_sizes", "records", "datasets", "methods", "paper_protocol")


def merged(old: Table, new: Table, folder: Path) -> Table:
    remedy = f"Nothing was published. To start afresh, remove {folder}."
    for key in ("seed", "grid"):
        if old.parts[0][key] != new.parts[0][key]:
            raise ConfigError(f"This run and the published one differ in {key!r}. {remedy}")
    parts = {part_key(part): part for part in old.parts}
    replaced = {part_key(part): part for part in new.parts}
    for (scenario, method), part in sorted(replaced.items()):
        real = Scenario(**part["scenario"]).is_real
        alike = [one for one in old.parts if Scenario(**one["scenario"]).is_real == real]
        fewest = min((one["replicates"] for one in alike), default=0)
        needed = parts.get((scenario, method), {"replicates": fewest})["replicates"]
        if part["replicates"] < needed:
            raise ConfigError(
                f"{method} has {part['replicates']} replicates of {scenario}, too few to stand "
                f"among {needed} published replicates. Run it with --config replicates={needed}. "
                f"{remedy}"
            )
    parts |= replaced
    _check_agreement(list(parts.values()), remedy)
    rows = [row for row in old.rows if part_of(row) not in replaced] + new.rows
    description = dict(new.description)
    for key in ("methods", "simulations", "scores"):
        description[key] = old.description[key] | new.description[key]
    before, config = old.description["config"], dict(new.description["config"])
    for key in _LISTS:
        if key in config:
            config[key] = list(dict.fromkeys([*(before.get(key) or ()), *(config[key] or ())]))
    config["replicates"] = max(part["replicates"] for part in parts.values())
    config["method_settings"] = {
        part["method"]: part["settings"] for part in parts.values() if part["settings"]
    }
    return Table(rows, [parts[key] for key in sorted(parts)], description | {"config": config})


def _check_agreement(parts: list[dict[str, Any]], remedy: str) -> None:
    """A name must mean one method throughout, and a scenario's methods must share their folds."""
    settings: dict[str, Any] = {}
    folds: dict[str, int] = {}
    for part in parts:
        scenario, method = part_key(part)
        if settings.setdefault(method, part["settings"]) != part["settings"]:
            raise ConfigError(f"{method} would have other settings in some scenarios. {remedy}")
        if folds.setdefault(scenario, part["scenario"]["folds"]) != part["scenario"]["folds"]:
            raise ConfigError(f"{scenario} would have other folds for some methods. {remedy}")


def main(*runs: str) -> None:
    finished = [run for run in runs if Path("results", run, "scores.csv").is_file()]
    if not finished:
        raise ConfigError(
            f"There are no scores of {' or '.join(runs)} to publish. Run that first, or name "
            "another run with --config publish=NAME."
        )
    tables = {}
    for run in finished:
        folder, table = PUBLISHED / run, Table.read(Path("results", run))
        exists = (folder / "scores.csv").exists()
        tables[folder] = merged(Table.read(folder), table, folder) if exists else table
    for folder, table in tables.items():
        table.write(folder)
        redraw(folder)
        print(f"Published {len(table.rows):,} rows in {folder}.")
    files = [*PUBLISHED.rglob("*"), *Path("figures", "published").rglob("*")]
    print(f"Everything published takes {sum(file.stat().st_size for file in files) / 1e6:.1f} MB.")


if __name__ == "__main__":
    with plain_errors():
        main(*sys.argv[1:])
