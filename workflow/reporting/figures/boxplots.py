"""The grid of boxplots: scores by simulations (section 5.5 and Figure S2)."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from workflow.reporting.catalogue import Score
from workflow.reporting.figures import style
from workflow.reporting.run import Run, Scenario, Study
from workflow.reporting.tables import competitors, median

_PAPER_CLIP = (-2.0, 0.0)
_CLIPPED_BY_PAPER = ("relative_mse", "relative_mse_observed")
_LINES = {"true_hazard": "-", "true_forecast": "-", "no_covariates": ":"}


def boxplots(
    run: Run, study: Study, scores: list[Score], kind: str = "scores"
) -> style.Plate | None:
    if not scores:
        return None
    sources = study.by_source()
    present = run.methods_of(study.scenarios)
    methods = competitors(present) or present
    references = [name for name in present if name not in methods]
    colours = style.colours(run)
    boxes = (len(methods) + 1) * max(map(len, sources.values()))
    width = max(1.44, 0.45 + 0.07 * boxes)
    figure, grid = style.panels(len(scores), len(sources), width, 1.65, study.title)
    for row, score in zip(grid, scores, strict=True):
        for axes, scenarios in zip(row, sources.values(), strict=True):
            _panel(axes, scenarios, score, methods, references, colours)
        label = f"log₁₀ {score.label}" if score.log_scale else score.label
        row[0].set_ylabel(style.wrap(label) + style.direction(score))
    for axes, source in zip(grid[0], sources, strict=True):
        axes.set_title(style.wrap(source, round(11 * figure.get_figwidth() / len(sources))))
    if len(sources) == len(study.scenarios):
        _name_boxes(grid, study, [run.labels[name] for name in methods])
    handles: list[Artist] = [Patch(fc=colours[name], ec=style.INK, lw=0.4) for name in methods]
    handles += [Line2D([], [], color=colours[name], ls=_LINES[name]) for name in references]
    style.legend(figure, handles, [run.labels[name] for name in methods + references])
    caption = (
        f"{study.title}. A point is a replicate, and the boxes follow the order of the legend. "
        + "They are grouped by the nominal record count R. Dashed lines mark AUC 0.5 and rMSE 1. "
        * (study.protocol != "forecast")
        + ("The reference rows are drawn as lines at their medians. " if references else "")
        + "".join(
            f"log₁₀ {score.label} is clipped to [-2, 0], as in the paper. "
            for score in scores
            if score.name in _CLIPPED_BY_PAPER
        )
        + "Values that are clipped, infinite or far from the rest are moved to the edge before "
        "the boxes are built, and drawn as triangles; tables and ranks use them as they are."
    )
    return style.Plate(f"{kind}_{study.name}", figure, caption)


def displayed(values: np.ndarray, score: Score) -> np.ndarray:
    values = values[~np.isnan(values)]
    with np.errstate(divide="ignore"):
        return np.log10(np.maximum(values, 0)) if score.log_scale else values


def limits(groups: list[np.ndarray], score: Score) -> tuple[float, float]:
    """The range to which a panel's values are clipped."""
    if score.name in _CLIPPED_BY_PAPER:
        return _PAPER_CLIP
    values = np.concatenate(groups)
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    # Only a loss can explode, and its good end is what the reader came to see.
    return finite.min(), style.ceiling(finite) if score.better == "lower" else finite.max()


def _places(boxes: int) -> tuple[float, np.ndarray]:
    """The spacing of the boxes of a group, and their offsets from its centre."""
    step = 0.88 / max(boxes, 3)
    return step, (np.arange(boxes) - (boxes - 1) / 2) * step


def _name_boxes(grid: np.ndarray, study: Study, labels: list[str]) -> None:
    """With one record count there is room to name the methods, so colour is not the only cue."""
    for column, scenario in zip(grid.T, study.scenarios, strict=True):
        if scenario.records:
            column[0].set_title(f"{column[0].get_title()}\nR = {scenario.records}")
        for axes in column[:-1]:
            axes.set_xticks([])
        column[-1].set_xticks(_places(len(labels))[1], labels, rotation=90, size=5.5)


def _panel(
    axes: Axes,
    scenarios: list[Scenario],
    score: Score,
    methods: list[str],
    references: list[str],
    colours: dict[str, str],
) -> None:
    values = {
        (group, name): displayed(scenario.values(score.name, name), score)
        for group, scenario in enumerate(scenarios)
        for name in methods + references
    }
    if scenarios[0].is_forecast and not any(map(len, values.values())):
        axes.text(0.5, 0.5, "not defined", transform=axes.transAxes, ha="center", color="#555555")
        axes.set(xlim=(-0.5, 0.5), yticks=[])
        return
    low, high = limits(list(values.values()), score)
    step, offsets = _places(len(methods))
    median_colours, absences = [], {}
    bodies, fills, whiskers, medians, points = [], [], [], [], []
    for (group, name), raw in values.items():
        if name in references:
            level = median(raw)
            if low <= level <= high:
                ends = [group - 0.47, group + 0.47]
                axes.plot(ends, [level] * 2, color=colours[name], ls=_LINES[name], zorder=1.5)
            continue
        x = group + offsets[methods.index(name)]
        absences[x] = _absence(scenarios[group], name)
        if not raw.size:
            continue
        (box,) = boxplot_stats(np.clip(raw, low, high))
        left, right = x - 0.42 * step, x + 0.42 * step
        bodies.append(
            [(left, box["q1"]), (right, box["q1"]), (right, box["q3"]), (left, box["q3"])]
        )
        fills.append(colours[name])
        # A white line would erase a box that is no taller than itself.
        tall = box["q3"] - box["q1"] > 0.02 * (high - low)
        median_colours.append(style.contrasting(colours[name]) if tall else style.INK)
        whiskers += [[(x, box["whislo"]), (x, box["q1"])], [(x, box["q3"]), (x, box["whishi"])]]
        medians.append([(left, box["med"]), (right, box["med"])])
        spread = x + np.linspace(-0.35, 0.35, raw.size + 2)[1:-1] * step
        points.append((spread, raw, colours[name]))

    axes.add_collection(PolyCollection(bodies, fc=fills, ec=style.INK, lw=0.35, zorder=3))
    axes.add_collection(LineCollection(whiskers, color=style.INK, lw=0.4, zorder=3))
    axes.add_collection(LineCollection(medians, color=median_colours, lw=0.6, zorder=4))
    for spread, raw, colour in points:
        _points(axes, spread, raw, (low, high), colour)
    if score.reference is not None:
        style.reference_line(axes, displayed(np.array([score.reference]), score)[0])
    for edge in range(1, len(scenarios)):
        axes.axvline(edge - 0.5, color="#CCCCCC", linewidth=0.4, zorder=0)
    axes.set_xticks(range(len(scenarios)), [f"R = {one.records}" for one in scenarios])
    axes.tick_params(axis="x", length=0)
    axes.set_xlim(-0.5, len(scenarios) - 0.5)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.margins(y=0.06)
    axes.grid(axis="y")
    axes.set_axisbelow(True)
    _mark_absences(axes, absences)


def _points(
    axes: Axes, x: np.ndarray, values: np.ndarray, span: tuple[float, float], colour: str
) -> None:
    shown = np.clip(values, *span)
    for marker, chosen in (("o", values == shown), ("^", values > shown), ("v", values < shown)):
        if chosen.any():
            # Many points would hide a box, and a box would hide a few.
            in_front = values.size < 10 or marker != "o"
            size, edge, layer = (2.4, 0.2, 5) if in_front else (1.4, 0.08, 2)
            look: dict[str, Any] = {"mfc": colour, "mec": style.INK, "ms": size, "mew": edge}
            if in_front and chosen.sum() >= 10:
                look["mec"] = colour  # or the outlines of a pile of triangles would hide its colour
            axes.plot(x[chosen], shown[chosen], marker, zorder=layer, **look)


def _absence(scenario: Scenario, method: str) -> str:
    if failed := scenario.count("failed", method):
        return f"{failed} failed"
    return "n/a" if scenario.count("not_applicable", method) else ""


def _mark_absences(axes: Axes, absences: dict[float, str]) -> None:
    """Write them in a strip of their own under the boxes."""
    if any(absences.values()):
        bottom, top = axes.get_ylim()
        strip = 0.03 * max(map(len, absences.values()))
        axes.set_ylim(bottom - strip * (top - bottom), top)
        place = axes.get_xaxis_transform()
        for x, text in absences.items():
            axes.text(x, 0.02, text, transform=place, rotation=90, ha="center", va="bottom", size=5)
