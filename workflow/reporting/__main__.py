"""python -m workflow.reporting SCORES.csv --results DIR --figures DIR"""

from pathlib import Path

import click

from rhf.errors import DataError
from workflow.reporting import ranks, tables
from workflow.reporting.claims import judge_claims, read_claims
from workflow.reporting.figures.drawing import draw_figures
from workflow.reporting.leaderboard import leaderboard
from workflow.reporting.report import write_report
from workflow.reporting.run import read_run
from workflow.reporting.targets import judge_targets

CLAIMS = Path(__file__).resolve().parents[2] / "config" / "claims.yaml"
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("scores", type=_FILE)
@click.option(
    "--results", type=_FOLDER, required=True, help="Folder for the tables and the report."
)
@click.option("--figures", type=_FOLDER, required=True, help="Folder for the figures.")
@click.option("--claims", type=_FILE, default=CLAIMS, help="Claims to judge, if not the paper's.")
def main(scores: Path, results: Path, figures: Path, claims: Path) -> None:
    """Make the tables, figures and HTML report of a run's SCORES, without fitting anything."""
    try:
        _report(scores, results, figures, claims)
    except (DataError, OSError) as error:
        raise click.ClickException(str(error)) from error


def _report(scores: Path, results: Path, figures: Path, claims: Path) -> None:
    run = read_run(scores)
    contests = [contest for study in run.studies() for contest in ranks.contests(run, study)]
    verdicts, comparisons = judge_claims(run, read_claims(claims))
    made = {
        "leaderboard": leaderboard(run),
        "summary": tables.summary(run),
        "differences": tables.differences(run),
        "ranks": ranks.ranks(contests),
        "calibration": tables.calibration(run),
        "losses": tables.losses(run),
        "failures": tables.failures(run),
        "targets": judge_targets(run),
        "claims": verdicts,
        "claim_comparisons": comparisons,
    }
    if any(scenario.is_forecast for scenario in run.scenarios):
        made["predicted_over_observed"] = tables.predicted_over_observed(run)
    for folder in (results, figures):
        folder.mkdir(parents=True, exist_ok=True)
    for name, table in made.items():
        tables.write_csv(table, results / f"{name}.csv")
    captions = draw_figures(run, contests, figures)
    write_report(run, made, captions, figures, results / "report.html")
    click.echo(f"Wrote {results / 'report.html'}, and {len(captions)} figures in {figures}.")
    if failed := (run.table["status"] == "failed").sum():
        click.echo(
            f"{failed} of {len(run.table)} fits failed: see {results / 'failures.csv'}.", err=True
        )


if __name__ == "__main__":
    main()
