"""Compute the report's curves, draw them, and fill in its template."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from rhf import plots
from rhf._version import __version__
from rhf.data.reading.dataset import Dataset
from rhf.evaluation import Evaluation
from rhf.forest.base import BaseForest
from rhf.forest.priority import VariablePriority, variable_priority
from rhf.paths import HazardPaths, hazard_paths
from rhf.report import summary, wording

_RANKED_COVARIATES = 15
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def render_report(
    forest: BaseForest,
    data: Dataset,
    scores: Evaluation,
    *,
    model_name: str,
    data_name: str,
    weighted: bool,
    ids: Sequence[Any] | None,
    step: Callable[[str], AbstractContextManager[None]],
) -> str:
    """The whole page. ``step`` announces each slow stage."""
    X, records, oob = data.X, data.records, scores.oob
    with step("Scoring each tree size"):
        by_size = forest.risk_by_size(X, records, oob=oob)
    with step("Ranking the covariates"):
        priority = variable_priority(forest, X, records, oob=oob)
    with step("Drawing"), warnings.catch_warnings():
        # The browser sets the labels, in fonts that matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        unit = data.layout.time_unit
        paths = hazard_paths(forest, X, records, oob=oob)
        figures = _draw(scores, by_size, priority, paths, ids, f"Time ({unit})" if unit else "Time")
        images = {name: _embed(figure) for name, figure in figures.items()}

    ranking = priority.ranking().head(_RANKED_COVARIATES).to_frame()
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rhf.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html").render(
        version=__version__,
        model_name=model_name,
        data_name=data_name,
        wording=wording,
        scores=scores,
        weighted=weighted,
        data_facts=summary.data_facts(data),
        forest_facts=summary.forest_facts(forest),
        covariates=summary.covariates(data),
        n_covariates=X.shape[1],
        ranking=ranking.assign(difference=priority.ranking("difference")),
        images=images,
        chosen_subjects=ids is not None,
    )


def _draw(
    scores: Evaluation,
    by_size: pd.Series,
    priority: VariablePriority,
    paths: HazardPaths,
    ids: Sequence[Any] | None,
    time_label: str,
) -> dict[str, Figure]:
    figures = {
        "tuning": plots.plot_tuning(oob=by_size) if scores.oob else plots.plot_tuning(test=by_size),
        "incident": plots.plot_auc(scores.incident_auc, time_label=time_label),
        "landmark": plots.plot_auc(scores.landmark, time_label=time_label),
        "brier": plots.plot_brier(scores.landmark, time_label=time_label),
        "by_group": plots.plot_calibration(scores.calibration, "group"),
        "by_time": plots.plot_calibration(scores.calibration, "time", time_label=time_label),
        "priority": plots.plot_priority(priority, time_label=time_label),
        "priority_lines": plots.plot_priority_lines(priority, time_label=time_label),
        "hazard": plots.plot_trajectories(paths, ids, time_label=time_label),
        "cumulative_hazard": plots.plot_trajectories(
            paths, ids, cumulative=True, time_label=time_label
        ),
    }
    if scores.cumulative_auc is not None:
        figures["cumulative"] = plots.plot_auc(scores.cumulative_auc, time_label=time_label)
    return figures


def _embed(figure: Figure) -> str:
    """The figure as the address of an image. Inside an image, nothing of an SVG can run."""
    text = io.StringIO()
    # A fixed salt and no date make the same inputs give the same bytes.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "rhf"}):
        figure.savefig(text, format="svg", metadata={"Date": None})
    svg = _NOT_IN_XML.sub("\ufffd", text.getvalue())
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
