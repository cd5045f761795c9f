"""Accuracy against CPU time."""

from __future__ import annotations

import numpy as np

from workflow.reporting.catalogue import SECONDS, Score
from workflow.reporting.figures import style
from workflow.reporting.findings import headline
from workflow.reporting.run import Run, Scenario, Study
from workflow.reporting.tables import competitors, median

_MARKERS = "osD^vP*Xph<>"


def _typical(scenario: Scenario, score: Score, method: str) -> float:
    if score.log_scale:
        return median(scenario.values(score.name, method))
    return scenario.mean(score.name, method).value


def cost(run: Run, study: Study) -> style.Plate | None:
    score, sources = headline(run, study), study.by_source()
    methods = competitors(run.methods_of(study.scenarios))
    if not (score and methods and any((one.rows["seconds"] > 0).any() for one in study.scenarios)):
        return None
    colours = style.colours(run)
    markers = {name: _MARKERS[index % len(_MARKERS)] for index, name in enumerate(run.labels)}
    rows = -(-len(sources) // 3)
    title = f"{study.title}: accuracy against CPU time"
    figure, grid = style.panels(rows, min(len(sources), 3), 2.4, 2.0, title)
    for axes, (source, scenarios) in zip(grid.flat, sources.items(), strict=False):
        seconds, values = (
            np.array([[_typical(one, column, name) for one in scenarios] for name in methods])
            for column in (SECONDS, score)
        )
        shown = (seconds > 0) & np.isfinite(values) & ((values > 0) | (not score.log_scale))
        axes.set_title(style.wrap(source))
        if not shown.any():
            style.note(axes, "No finite scores")
            continue
        clipped = score.better == "lower" and not score.log_scale
        top = style.ceiling(values[shown]) if clipped else np.inf
        for name, x, y, kept in zip(methods, seconds, values, shown, strict=True):
            look = {"color": colours[name], "marker": markers[name], "mec": style.INK}
            axes.plot(x[kept], np.minimum(y[kept], top), markersize=4.5, **look)
            for point in zip(x[kept & (y > top)], y[kept & (y > top)], strict=True):
                text = f"↑ {point[1]:.3g}"
                axes.annotate(text, (point[0], top), (4, -2), textcoords="offset points", size=5.5)
        axes.set(xlabel="CPU seconds", ylabel=style.wrap(score.label) + style.direction(score))
        axes.margins(0.08)
        style.log_axis(axes, "x")
        if score.log_scale:
            style.log_axis(axes, "y")
        axes.grid()
    for axes in grid.flat[len(sources) :]:
        axes.set_axis_off()
    handles = [style.dot(colours[name], markers[name]) for name in methods]
    style.legend(figure, handles, [run.labels[name] for name in methods])
    caption = (
        f"{title}: medians on logarithmic axes and means on linear ones, over the fits "
        "that succeeded. What is not finite is left out."
        + " A line joins a method's record counts."
        * (len(sources) < len(study.scenarios))
    )
    return style.Plate(f"cost_{study.name}", figure, caption)
