"""``rhf explain``: each subject's prediction, split into the contributions of the covariates."""

from typing import TYPE_CHECKING, Any

import click

from rhf.cli._options import (
    INPUT,
    SEED,
    Number,
    file_options,
    quiet_option,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output, table_format, write_table

if TYPE_CHECKING:
    from rhf.explain import Explanation

_SUMMARISED = 5


@click.command("explain", short_help="Split predictions into the contributions of the covariates.")
@click.argument("model", type=INPUT)
@click.argument("data", type=INPUT)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="A .csv, .tsv, .csv.gz, .parquet or .xlsx file.  [default: CSV on standard output]",
)
@click.option(
    "--now",
    type=Number(),
    help="The time of the prediction.  [default: each subject's last stop]",
)
@click.option(
    "--horizon",
    type=Number(positive=True),
    help="Explain the risk within this time.  [default: a forecaster's own; else the hazard]",
)
@click.option("--cause", metavar="VALUE", help="The cause whose risk to explain.")
@click.option("--since", type=Number(), help="Explain the change since this earlier time.")
@click.option(
    "--subject", multiple=True, metavar="ID", help="Explain only this subject. Can be repeated."
)
@click.option(
    "--reference",
    type=INPUT,
    help="The cohort of the baseline, such as the training data.  [default: DATA]",
)
@click.option(
    "--permutations",
    type=click.IntRange(8, 1_000_000),
    default=64,
    metavar="N",
    help="Orders of the covariates to sample, if there are too many to try.  [default: 64]",
)
@click.option(
    "--seed", type=SEED, default=0, metavar="N", help="Seed of that sample.  [default: 0]"
)
@time_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str | None, **options: Any) -> None:
    """Say why the model in MODEL predicts what it does for each subject in DATA.

    The table has a row for each subject under observation and each covariate. A subject's
    contributions add up to their prediction minus the baseline, which is the mean prediction of
    those at risk at that time, or with --since their own earlier prediction. The column absence is
    the part of a contribution that comes from whether and when the covariate was measured, and
    error is its standard error from sampling.

    \b
    Examples:
      rhf explain model.rhf visits.csv --now 2 -o why.csv
      rhf explain model.rhf visits.csv --subject 17 --since 1 --now 2
      rhf explain model.rhf new_patient.csv --reference visits.csv
    """
    check_output(output, [model, data, options["reference"]])
    table_format(output)

    import numpy as np
    import pandas as pd

    import rhf
    from rhf.cli._model import load_model, read_data
    from rhf.paths import Forecaster

    fitted = load_model(model, options)
    is_risk = options["horizon"] is not None or isinstance(fitted, Forecaster)
    needs = {"need_event": False, "keep_closing": is_risk}
    dataset = read_data(fitted, data, options, **needs)
    records, reference = dataset.records, None
    if options["reference"] is not None:
        cohort = read_data(fitted, options["reference"], options, **needs)
        reference = cohort.X, cohort.records
    now = options["now"]
    if now is None:  # a subject who left before --since is then not under observation
        now = np.maximum(records.stop[records.offsets[1:] - 1], options["since"] or 0)
        now = pd.Series(now, records.ids)
    found = rhf.explain(
        fitted,
        dataset.X,
        records,
        now,
        options["horizon"],
        options["cause"],
        options["since"],
        subjects=_ids(options["subject"], records.ids) or None,
        reference=reference,
        n_permutations=options["permutations"],
        random_state=options["seed"],
        verbose=not options["quiet"],
    )
    table = found.to_frame()
    for name in {"value", "earlier_value"}.intersection(table):
        if table[name].dtype == object:  # one column holds both numbers and levels
            table[name] = table[name].map(str, na_action="ignore").astype("string")
    write_table(table, output)
    if not options["quiet"]:
        click.echo(_summary(found, dataset.layout.time_unit or ""), err=True)


def _ids(typed: tuple[str, ...], ids: Any) -> list[Any]:
    from rhf.data.covariates import level_text

    known = {level_text(one): one for one in ids} if typed else {}
    return [known.get(text, text) for text in typed]


def _summary(found: "Explanation", unit: str) -> str:
    from rhf.explain._result import quantity

    n, left_out = found.prediction.count(), found.prediction.isna().sum()
    sizes = found.contributions.abs().mean()
    largest = sizes[sizes > 0].nlargest(_SUMMARISED)
    lines = [
        f"{quantity(found.horizon, found.cause, unit)}, explained for {n:,} "
        f"subject{'s' * int(n != 1)}." + f" Not under observation: {left_out:,}." * bool(left_out),
        "Largest contributions, on average: "
        + (", ".join(f"{name} {size:.2g}" for name, size in largest.items()) or "none"),
    ]
    return "\n".join(lines)
