"""Critical-difference diagrams (section 5.4)."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from workflow.reporting.figures import style
from workflow.reporting.ranks import ALPHA, Contest
from workflow.reporting.run import Run


def critical_differences(run: Run, contests: list[Contest]) -> style.Plate | None:
    if not contests:
        return None
    study = contests[0].study
    cells = {(one.score, one.source): one for one in contests}
    scores = [score for score in run.scores if any(one.score == score for one in contests)]
    sources = list(dict.fromkeys(one.source for one in contests))
    height = 0.8 + 0.125 * max(len(one.methods) for one in contests)
    width = 1.6 + 0.055 * max(len(run.labels[name]) for one in contests for name in one.methods)
    shape = (len(scores), len(sources)) if len(sources) > 1 else (-(-len(scores) // 2), 2)
    figure, grid = style.panels(*shape, width, height, study.title)
    places = [(score, source) for score in scores for source in sources]
    for index, axes in enumerate(grid.flat):
        if index < len(places) and places[index] in cells:
            _diagram(axes, run, cells[places[index]])
        else:
            axes.set_axis_off()
    blocks = "data sets" if study.is_real else "replicates"
    caption = (
        f"{study.title}. Mean ranks over N {blocks}; 1 is best. A bar joins methods whose mean "
        f"ranks are within Nemenyi's critical difference (CD) at level {ALPHA}; p is from "
        "Friedman's test. A failed fit ranks last. The forest's lesser variants, reference rows, "
        "and methods that do not apply or never gave a score are left out."
    )
    if few := dict.fromkeys(run.labels[name] for one in contests for name in one.left_out):
        caption += f" So are those with fewer replicates than the others: {', '.join(few)}."
    return style.Plate(f"ranks_{study.name}", figure, caption)


def _diagram(axes: Axes, run: Run, contest: Contest) -> None:
    ranking, count = contest.ranking, len(contest.methods)
    order = np.argsort(ranking.mean_ranks, kind="stable")
    ranks = ranking.mean_ranks[order]
    bars = [(span, count + 0.4 * level - 0.2) for level, span in enumerate(ranking.groups())]
    colours = style.colours(run)
    for row, (index, rank) in enumerate(zip(order, ranks, strict=True)):
        depths = [depth for (first, last), depth in bars if first <= rank <= last]
        if depths:
            axes.plot([rank, rank], [row, max(depths)], color="#999999", linewidth=0.4)
        axes.plot(rank, row, "o", mfc=colours[contest.methods[index]], mec=style.INK, ms=4.5)
        axes.annotate(
            f"{rank:.2f}",
            (rank, row),
            (4, 0),
            textcoords="offset points",
            va="center",
            size=5.5,
            zorder=1,
        )
    for (first, last), depth in bars:
        axes.plot([first - 0.04, last + 0.04], [depth] * 2, color=style.INK, linewidth=1.6)
    axes.set_yticks(range(count), [run.labels[contest.methods[index]] for index in order])
    axes.set_xticks(range(1, count + 1, 1 + count // 10))
    axes.set(xlim=(0.7, 0.2 + 1.12 * count), ylim=(count + 0.4 * len(bars) - 0.1, -0.7))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    p_value = "p < 0.001" if ranking.p_value < 0.001 else f"p = {ranking.p_value:.3f}"
    axes.set_xlabel(
        f"CD = {ranking.critical_difference:.2f}, N = {ranking.blocks}, {p_value}", size=6
    )
    axes.set_title(f"{style.wrap(contest.source)}\n{style.wrap(contest.score.label)}", size=7.5)
