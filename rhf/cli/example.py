"""``rhf example``: write a simulated cohort to try the other commands on."""

import click

from rhf.cli._options import SEED, quiet_option
from rhf.cli._output import check_output, table_format, write_table


@click.command("example")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="A .csv, .tsv, .csv.gz, .parquet or .xlsx file.  [default: CSV on standard output]",
)
@click.option(
    "--subjects",
    type=click.IntRange(1, 1_000_000),
    default=1000,
    metavar="N",
    help="The number of patients.  [default: 1000]",
)
@click.option(
    "--competing",
    is_flag=True,
    help="Add transplant as a competing event. The event is then death, transplant or censored.",
)
@click.option(
    "--seed",
    type=SEED,
    default=0,
    metavar="N",
    help="Another seed gives new patients from the same clinic.  [default: 0]",
)
@quiet_option
def command(output: str | None, subjects: int, competing: bool, seed: int, quiet: bool) -> None:
    """Write a simulated cohort to try the other commands on.

    Patients visit a liver clinic about twice a year. Each row runs from one visit (start) to the
    next or to the end of follow-up (stop), in years since entry. The event is 1 for a death.

    \b
    Examples:
      rhf example -o visits.csv
      rhf example -o new_visits.csv --seed 1 --subjects 200
      rhf example -o transplants.csv --competing
    """
    from rhf.data.example import example_cohort

    check_output(output)
    table_format(output)
    X, y = example_cohort(subjects, competing=competing, random_state=seed)
    write_table(y.join(X.astype({"diagnosis": str})), output)
    if output not in (None, "-") and not quiet:
        deaths = (y["event"] == ("death" if competing else 1)).sum()
        click.echo(
            f"Wrote {output}. Simulated patients: {subjects:,}; visits: {len(y):,}; "
            f"deaths: {deaths:,}. Times are in years.",
            err=True,
        )
