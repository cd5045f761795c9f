"""``rhf report``: one HTML file that describes and checks a saved model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rhf._files import atomic_path
from rhf.cli._options import (
    INPUT,
    event_options,
    file_options,
    quiet_option,
    score_options,
    threads_option,
    time_options,
)
from rhf.cli._output import check_output
from rhf.cli._progress import status
from rhf.cli.evaluate import sample_options, score
from rhf.errors import DataError, warn

if TYPE_CHECKING:
    from rhf.data.records import Records

_MOST_SUBJECTS = 30


@click.command("report", short_help="Write an HTML report on a saved model.")
@click.argument("model", type=INPUT)
@click.argument("data", type=INPUT)
@click.option(
    "-o",
    "--output",
    default="report.html",
    metavar="FILE",
    help="The HTML file to write.  [default: report.html]",
)
@click.option(
    "--subject",
    "subjects",
    multiple=True,
    metavar="ID",
    help="A subject who gets a page of their own. Can be repeated.",
)
@click.option(
    "--reference",
    type=INPUT,
    help="The cohort to compare each --subject with, such as the training data.  [default: DATA]",
)
@score_options
@sample_options
@time_options
@event_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str, subjects: tuple[str, ...], **options: Any) -> None:
    """Write one self-contained HTML file on the model in MODEL and the subjects in DATA.

    It opens with what is predicted, how well, and any warning on the data. Calibration and what
    drives the predictions follow; for a forecaster, by cause and with the decision curve. As with
    'rhf evaluate', training subjects are scored out of bag.

    --subject adds a page with one subject's measurements, their risk or hazard over time, and what
    moved it. DATA then needs no events, so it can hold today's patients.

    \b
    Examples:
      rhf report model.rhf visits.csv -o report.html
      rhf report model.rhf test.csv -o test.html --horizon 12 --subject 007
      rhf report model.rhf today.csv --subject 1042 --reference visits.csv
    """
    if len(subjects) > _MOST_SUBJECTS:
        raise click.UsageError(f"At most {_MOST_SUBJECTS} subjects can have a page.")
    if options["reference"] and not subjects:
        raise click.UsageError("--reference is for the pages of subjects. Add --subject.")
    check_output(output, [model, data, options["reference"]])

    from rhf.cli._model import load_model, read_data
    from rhf.data import lookahead
    from rhf.paths import Forecaster
    from rhf.report.page import Chosen, Scored, overheard, render_report

    quiet, scored, chosen = options["quiet"], None, None
    fitted = load_model(model, options)
    with overheard() as messages:
        if subjects:
            # A forecast also uses a measurement made at the very end of follow-up.
            needs = {"need_event": False, "keep_closing": isinstance(fitted, Forecaster)}
            now = peers = read_data(fitted, data, options, **needs)
            if options["reference"]:
                peers = read_data(fitted, options["reference"], options, **needs)
            places = _find_subjects(subjects, now.records, data)
            chosen = Chosen(now, peers, places, options["horizon"])
        if not chosen or chosen.data.records.event.any():
            dataset = read_data(fitted, data, options, need_event=True)
            scored = Scored(dataset, score(fitted, dataset, options))
            for message in lookahead.check(dataset.X, dataset.records):
                warn(message)
        page = render_report(
            fitted,
            scored,
            chosen,
            model_name=click.format_filename(model, shorten=True),
            data_name=click.format_filename(data, shorten=True),
            data_warnings=list(messages),
            step=lambda text: status(text, quiet),
        ).encode()
    if output == "-":
        click.echo(page, nl=False)
        return
    with atomic_path(Path(output)) as temporary:
        temporary.write_bytes(page)
    if not quiet:
        headline = f"{scored.scores.headline}\n" if scored else ""
        click.echo(f"{headline}Saved {click.format_filename(output)}")


def _find_subjects(wanted: tuple[str, ...], records: "Records", data: str) -> list[int]:
    from rhf.data.reading.cells import clean_text

    places = {str(label): place for place, label in enumerate(records.ids)}
    names = list(dict.fromkeys(map(clean_text, wanted)))
    if absent := [name for name in names if name not in places]:
        raise DataError(f"{data} has no subject {absent[0]!r}. Check --subject.")
    return [places[name] for name in names]
