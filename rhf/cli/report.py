"""``rhf report``: one HTML file that describes and checks a saved forest."""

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
from rhf.errors import DataError

if TYPE_CHECKING:
    from rhf.data.records import Records

_MOST_SUBJECTS = 30


@click.command("report", short_help="Write an HTML report on a saved forest.")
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
    help="A subject whose hazard is drawn. Can be repeated.  [default: six examples]",
)
@score_options
@time_options
@event_options
@file_options
@threads_option
@quiet_option
def command(model: str, data: str, output: str, subjects: tuple[str, ...], **options: Any) -> None:
    """Write one self-contained HTML file on the forest in MODEL and the subjects in DATA.

    It holds a summary of the data, the tuning curve, AUC, calibration, variable priority and
    example trajectories. As with 'rhf evaluate', the training data is scored out of bag.

    \b
    Examples:
      rhf report model.rhf visits.csv -o report.html
      rhf report model.rhf test.csv -o test.html --horizon 12 --subject 007
    """
    if len(subjects) > _MOST_SUBJECTS:
        raise click.UsageError(f"At most {_MOST_SUBJECTS} subjects can be drawn.")
    check_output(output, [model, data])

    from rhf.cli._model import load_with_data, remembered_layout, score
    from rhf.report.page import render_report
    from rhf.report.wording import predictions_used

    quiet = options["quiet"]
    forest, dataset = load_with_data(model, data, options, need_event=True)
    ids = _find_subjects(subjects, dataset.records, data)
    result = score(forest, dataset, options)
    page = render_report(
        forest,
        dataset,
        result,
        model_name=click.format_filename(model, shorten=True),
        data_name=click.format_filename(data, shorten=True),
        weighted=remembered_layout(forest).weight is not None,
        ids=ids or None,
        step=lambda text: status(text, quiet),
    ).encode()
    if output == "-":
        click.echo(page, nl=False)
        return
    with atomic_path(Path(output)) as temporary:
        temporary.write_bytes(page)
    if not quiet:
        click.echo(f"{predictions_used(result.oob)}\nSaved {click.format_filename(output)}")


def _find_subjects(wanted: tuple[str, ...], records: "Records", data: str) -> list[Any]:
    from rhf.data.reading.cells import clean_text

    known = {str(label): label for label in records.ids} if wanted else {}
    names = list(dict.fromkeys(map(clean_text, wanted)))
    if absent := [name for name in names if name not in known]:
        raise DataError(f"{data} has no subject {absent[0]!r}. Check --subject.")
    return [known[name] for name in names]
