"""Gather the parts of a report, and fill in its template."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import jinja2

from rhf._version import __version__
from rhf.data.reading.dataset import Dataset
from rhf.errors import DataWarning
from rhf.evaluation import Evaluation, ForecastScores, wording
from rhf.paths import Forecaster
from rhf.report import cohort, summary
from rhf.report.subject import subject_page
from rhf.report.words import SCORES, Words, count


class Scored(NamedTuple):
    data: Dataset
    scores: Evaluation | ForecastScores


class Chosen(NamedTuple):
    """Subjects, as positions in ``data``, whom to compare them with, and how far to look."""

    data: Dataset
    peers: Dataset
    places: Sequence[int]
    horizon: float | None


@contextmanager
def overheard() -> Iterator[list[str]]:
    """The data warnings given meanwhile. Each is still shown, once."""
    messages: list[str] = []
    show = warnings.showwarning

    def keep(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if str(message) not in messages:
            show(message, category, *where, **more)
            messages.extend([str(message)] * issubclass(category, DataWarning))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = keep
        yield messages


def render_report(
    model: Any,
    scored: Scored | None,
    chosen: Chosen | None,
    *,
    model_name: str,
    data_name: str,
    data_warnings: Sequence[str],
    step: Callable[[str], AbstractContextManager[None]],
) -> str:
    """The whole page, on a scored cohort, chosen subjects or both. ``step`` names slow stages."""
    data = next(part.data for part in (scored, chosen) if part)
    forecasts = isinstance(model, Forecaster)
    words = Words(data.layout, tuple(model.causes_) if forecasts else (1,))
    of_fit = list(model.data_warnings_)
    # A reader adds the place of the first instance, which a model does not keep.
    of_data = [text for text in data_warnings if not text.startswith(tuple(of_fit))]

    parts: dict[str, Any] = {"scores": None, "subjects": []}
    if scored:
        scores = parts["scores"] = scored.scores
        parts["data_facts"] = summary.data_facts(data)
        parts["covariates"] = summary.covariates(data)
        with step("Finding what drives the predictions"):
            if isinstance(scores, ForecastScores):
                parts["causes"] = [
                    cohort.of_cause(model, data, scores, cause, words) for cause in words.causes
                ]
            else:
                parts |= cohort.of_hazards(model, data, scores, words)
    if chosen:
        seen = model.attach(chosen.data.X, chosen.data.records).recognised
        for place in chosen.places:
            with step("Explaining a subject"), overheard() as cautions:
                page = subject_page(model, chosen.data, chosen.peers, place, chosen.horizon, words)
            parts["subjects"].append(page | {"cautions": cautions, "seen": seen[place]})

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rhf.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"score_names": SCORES, "words": words, "forecasts": forecasts}
    templates.filters |= {
        "amount": wording.amount,
        "percent": wording.percent,
        "count_of": count,
    }
    return templates.get_template("page.html").render(
        version=__version__,
        model=model,
        model_name=model_name,
        data=data,
        data_name=data_name,
        model_facts=summary.model_facts(model, words),
        of_fit=of_fit,
        of_data=of_data,
        **parts,
    )
