"""Set a new method's scores among the published ones: ``compare RESULTS FIGURES``."""

import sys
from pathlib import Path

import pandas as pd

from rhf._files import atomic_path
from workflow.batch import KEY_COLUMNS
from workflow.errors import plain_errors
from workflow.published import shipped_runs
from workflow.reporting import catalogue, tables
from workflow.reporting.figures.drawing import draw
from workflow.reporting.figures.leaderboard import ranks_and_time
from workflow.reporting.leaderboard import as_latex, leaderboard
from workflow.reporting.report import records, write_page
from workflow.reporting.run import Run, make_run, read_provenance, read_scores


def paired(results: Path) -> tuple[Run, str]:
    """The new rows with the published ones of the same replicates, and the new method's name."""
    own, described = read_scores(results / "scores.csv"), read_provenance(results / "run.json")
    ((name, label),) = described["methods"].items()
    unit = [column for column in KEY_COLUMNS if column in own and column != "method"]
    parts = []
    methods: dict[str, dict[str, str]] = {}
    for folder, protocols in shipped_runs().items():
        table = read_scores(folder / "scores.csv")
        parts.append(table[table["protocol"].isin(protocols)])
        methods |= read_provenance(folder / "run.json")["methods"]
    if name in methods:
        name, label = f"{name}_new", {"label": f"{label['label']}, new"}
    table = pd.concat([own.assign(method=name), *parts], ignore_index=True)
    keys = table[unit].fillna("").astype(str).agg("/".join, axis=1)
    table = table[keys.isin(keys[: len(own)])]
    return make_run(table, described | {"methods": methods | {name: label}}), name


def main(results: Path, figures: Path) -> None:
    run, name = paired(results)
    board = leaderboard(run, name)
    differences = pd.DataFrame(
        [
            row
            for scenario in run.scenarios
            for score in run.scores_of([scenario])
            for other in scenario.methods
            if other != name
            for row in tables.compare(scenario, score, name, other)
        ],
        columns=tables.DIFFERENCES,
    )
    failures = tables.failures(run).query("method == @name")
    for stem, table in (("leaderboard", board), ("differences", differences)):
        tables.write_csv(table, results / f"{stem}.csv")
    latex = as_latex(run, board, catalogue.PROTOCOLS)
    with atomic_path(results / "leaderboard.tex") as path:
        path.write_text(latex, encoding="utf-8")
    figures.mkdir(parents=True, exist_ok=True)
    write_page(
        "compare.html.jinja",
        run,
        draw((ranks_and_time(run, one, name) for one in [board] if len(one)), figures),
        results / "report.html",
        name=name,
        board=records(board),
        failures=records(failures),
        latex=latex,
        compare=tables.compare,
    )


if __name__ == "__main__":
    with plain_errors():
        main(*map(Path, sys.argv[1:]))
