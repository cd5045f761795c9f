"""Figures with a row per method: paired differences, calibration, and the two protocols."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from workflow.reporting.catalogue import FORESTS, Score
from workflow.reporting.figures import style
from workflow.reporting.run import Run, Scenario, Study
from workflow.reporting.tables import event_ratio, median

# The closest counterpart without lookahead, where the prospective rows lack a score of the paper.
_COUNTERPARTS = {
    "iauc_cumulative": "auc_landmark",
    "iauc_incident": "auc_incident",
    "relative_mse": "relative_mse_at_risk",
}
_CHARACTERS_ACROSS = 19  # of tick labels, in one panel


@dataclass(frozen=True)
class _Point:
    row: int
    colour: str
    value: float
    lower: float = np.nan
    upper: float = np.nan
    hollow: bool = False


def differences(run: Run, study: Study) -> style.Plate | None:
    """The forest, or the first method of a run without one, minus every other method."""
    scores, methods = run.scores_of(study.scenarios), run.methods_of(study.scenarios)
    if not scores or len(methods) < 2:
        return None
    forest = next((name for name in FORESTS if name in methods), methods[0])
    others = [name for name in methods if name != forest]
    colours = style.colours(run)
    title = f"{study.title}: {run.labels[forest]} minus each method"
    figure, grid = _grid(run, len(study.scenarios), len(scores), others, title)
    for row, scenario in zip(grid, study.scenarios, strict=True):
        row[0].set_ylabel(_heading(scenario))
        for axes, score in zip(row, scores, strict=True):
            estimates = [scenario.difference(score.name, forest, name) for name in others]
            points = [
                _Point(index, colours[name], estimate.value, *estimate.interval())
                for index, (name, estimate) in enumerate(zip(others, estimates, strict=True))
            ]
            if scenario.is_forecast and not scenario.has(score.name, forest):
                axes.set(xlim=(-1, 1), xticks=[0], xticklabels=["not defined"])
                continue
            _draw(axes, points, 0.0, clip=min(score.sign, 0))
            _mark_missing(axes, scenario, others, points)
    for axes, score in zip(grid[0], scores, strict=True):
        axes.set_title(style.wrap(score.label, 20) + style.direction(score), size=7)
    error = (
        "Nadeau and Bengio's correction for overlapping training sets"
        if study.is_real
        else "the Monte Carlo standard error"
    )
    caption = (
        f"{title}: mean paired differences, with 95% intervals from {error}. "
        "A triangle is a mean beyond the axis, with its value."
    )
    return style.Plate(f"differences_{study.name}", figure, caption)


def calibration(run: Run, study: Study) -> style.Plate | None:
    methods, colours = run.methods_of(study.scenarios), style.colours(run)
    found = {
        scenario: [
            _Point(index, colours[name], ratio.ratio, ratio.lower, ratio.upper)
            for index, name in enumerate(methods)
            if (ratio := event_ratio(scenario, name))
        ]
        for scenario in study.scenarios
    }
    if not any(found.values()):
        return None
    rows = -(-len(found) // 5)
    forecasts = study.scenarios[0].is_forecast
    what = "predicted over observed risk" if forecasts else "observed over expected events"
    title = f"{study.title}: {what}"
    figure, grid = _grid(run, rows, -(-len(found) // rows), methods, title)
    for axes, (scenario, points) in zip(grid.flat, found.items(), strict=False):
        _draw(axes, points, 1.0, clip=1)
        _mark_missing(axes, scenario, methods, points)
        axes.set_title(_heading(scenario), size=7)
    for axes in grid.flat[len(found) :]:
        axes.set_axis_off()
    pooled = (
        "the held-out folds, with exact Poisson 95% intervals; repeats add no events"
        if study.protocol == "real"
        else "the held-out folds, with 95% intervals from their spread"
        if study.is_real
        else "the replicates, with 95% Monte Carlo intervals"
    )
    side = "Below" if forecasts else "Above"
    caption = f"{title}, pooled over {pooled}. {side} 1, a method predicts too few events."
    return style.Plate(f"calibration_{study.name}", figure, caption)


def protocols(run: Run, study: Study) -> style.Plate | None:
    """Each method's scores on the scenarios of a prospective study that the paper's rows share."""
    pairs = [
        (paper, prospective)
        for prospective in study.scenarios
        for paper in run.select("paper", study.n)
        if (paper.simulation, paper.records) == (prospective.simulation, prospective.records)
    ]
    left, right = (run.scores_of([pair[side] for pair in pairs]) for side in (0, 1))
    columns = _comparable(left, right)
    if not columns:
        return None
    methods = run.methods_of([scenario for pair in pairs for scenario in pair])
    colours = style.colours(run)
    title = f"Scores with and without lookahead, n = {study.n}"
    figure, grid = _grid(run, len(pairs), len(columns), methods, title)
    for row, pair in zip(grid, pairs, strict=True):
        row[0].set_ylabel(_heading(pair[0]))
        for axes, scores in zip(row, columns, strict=True):
            points = []
            for index, name in enumerate(methods):
                ends = [
                    median(one.values(score.name, name))
                    for one, score in zip(pair, scores, strict=True)
                ]
                points.append(_Point(index, colours[name], ends[0], hollow=True))
                points.append(_Point(index, colours[name], ends[1], min(ends), max(ends)))
            score = scores[1]
            _draw(axes, points, score.reference, max(-score.sign, 0), score.log_scale)
    for axes, (paper, prospective) in zip(grid[0], columns, strict=True):
        label = paper.label if paper == prospective else f"◇ {paper.label}\n● {prospective.label}"
        axes.set_title(label + style.direction(prospective), size=7)
    handles = [style.dot("white", "D"), style.dot("#777777")]
    style.legend(figure, handles, ["The paper's protocol", "Prospective protocol"])
    caption = (
        f"{title}: medians over the replicates. Where a column names two scores, the second is the "
        "closest counterpart of the first that uses only what was known at the time: compare the "
        "order of the methods and their distance from the true hazard, not the two levels."
    )
    return style.Plate(f"protocols_n{study.n}", figure, caption)


def _comparable(paper: list[Score], prospective: list[Score]) -> list[tuple[Score, Score]]:
    later = {score.name: score for score in prospective}
    columns = []
    for score in paper:
        counterpart = later.get(_COUNTERPARTS.get(score.name, ""))
        if score.name in later:
            columns.append((score, score))
        elif counterpart and counterpart not in paper:
            columns.append((score, counterpart))
    return columns


def _heading(scenario: Scenario) -> str:
    size = f"n = {scenario.n}" if not scenario.records else f"R = {scenario.records}"
    return f"{style.wrap(scenario.source, 20)}\n{size}"


def _grid(
    run: Run, rows: int, columns: int, methods: list[str], title: str
) -> tuple[Figure, np.ndarray]:
    labels = [run.labels[name] for name in methods]
    width = 1.2 + (0.4 + 0.055 * max(map(len, labels))) / columns
    figure, grid = style.panels(rows, columns, width, max(1.1, 0.35 + 0.115 * len(methods)), title)
    for axes in grid.flat:
        axes.set(ylim=(len(methods) - 0.4, -0.6), yticks=[])
        axes.hlines(
            range(len(methods)),
            0,
            1,
            "#DDDDDD",
            lw=0.4,
            zorder=0,
            transform=axes.get_yaxis_transform(),
        )
        axes.spines["left"].set_visible(False)
    for axes in grid[:, 0]:
        axes.set_yticks(range(len(methods)), labels)
        axes.tick_params(axis="y", length=0)
    return figure, grid


def _span(
    points: list[_Point], reference: float | None, clip: int, log: bool
) -> tuple[float, float]:
    """The range of the points and their bars, without those that would flatten the rest."""
    rows = [(point.value, point.lower, point.upper) for point in points]
    marks = np.array(rows + [(reference,) * 3] * (reference is not None), dtype=float).reshape(
        -1, 3
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = (clip or 1) * (np.log10(marks) if log else marks)
    near = np.isfinite(scaled[:, 0])
    if not near.any():
        return 0.1, 1.0
    if clip:
        usual = scaled[near & (scaled[:, 0] <= style.fences(scaled[:, 0])[1])]
        usual = usual[np.isfinite(usual)]
        near &= scaled[:, 0] <= usual.max() + 2 * np.ptp(usual)
    if reference is not None:
        near[-1] = True
    shown = marks[near][np.isfinite(scaled[near])]
    return shown.min(), shown.max()


def _draw(
    axes: Axes, points: list[_Point], reference: float | None, clip: int, log: bool = False
) -> None:
    """Points with their bars; far outliers above (`clip` 1) or below (-1) stop at the edge."""
    points = [point for point in points if not np.isnan(point.value)]
    low, high = _span(points, reference, clip, log)
    if reference is not None:
        style.reference_line(axes, reference, vertical=True)
    for point in points:
        bar = np.clip([point.lower, point.upper], low, high)
        if low <= point.value <= high:
            axes.plot(bar, [point.row] * 2, color=style.INK, linewidth=0.6)
        elif not point.hollow:
            edge, shift, side = (high, -4, "right") if point.value > high else (low, 4, "left")
            look: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": 5.5}
            axes.annotate(f"{point.value:.3g}", (edge, point.row), (shift, 0), ha=side, **look)
        marker = (
            ">"
            if point.value > high
            else "<"
            if point.value < low
            else "D"
            if point.hollow
            else "o"
        )
        axes.plot(
            np.clip(point.value, low, high),
            point.row,
            marker=marker,
            markersize=3.4 if point.hollow else 4,
            mfc="white" if point.hollow else point.colour,
            mec=style.INK,
            zorder=3 if point.hollow else 4,
        )
    axes.margins(x=0.07)
    if log:
        style.log_axis(axes, "x")
    else:
        axes.xaxis.set_major_locator(_ticks_that_fit(*axes.get_xlim()))


def _ticks_that_fit(low: float, high: float) -> MaxNLocator:
    """The smaller the differences, the longer their labels, and the fewer fit side by side."""
    for bins in (4, 3, 2):
        locator = MaxNLocator(bins, steps=[1, 2, 5, 10])
        ticks = locator.tick_values(low, high)
        characters = max(len(f"{tick:f}".rstrip("0")) for tick in ticks)
        if (ticks[1] - ticks[0]) / (high - low) * _CHARACTERS_ACROSS >= characters:
            break
    return locator


def _mark_missing(axes: Axes, scenario: Scenario, methods: list[str], points: list[_Point]) -> None:
    on_right = {point.row for point in points if point.value > np.mean(axes.get_xlim())}
    for row, name in enumerate(methods):
        if name not in scenario.methods:
            text = "not run"
        elif failed := scenario.count("failed", name):
            text = f"{failed} failed"
        elif scenario.count("not_applicable", name):
            text = "not applicable"
        else:
            continue
        place = axes.get_yaxis_transform()
        x, side = (0, "left") if row in on_right else (1, "right")
        axes.text(x, row, text, transform=place, ha=side, va="center", size=5.5, color="#555555")
