"""Effect curves, the waterfall of one prediction, and contributions along a subject's follow-up."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rhf.data.columns import listed
from rhf.errors import DataError
from rhf.explain._result import quantity, shown_value
from rhf.plots._style import (
    at_time,
    axes,
    finish,
    in_percent,
    label,
    legend,
    series,
    title,
    with_unit,
)

if TYPE_CHECKING:
    from rhf.explain import Explanation

_LOWERS, _RAISES = (series(index)["color"] for index in (0, 1))
_ABSENCE = "From whether and when it was measured"
_HATCHED: dict[str, Any] = {"facecolor": "white", "hatch": "/////", "linewidth": 0.8}


def plot_effects(curves: pd.DataFrame, *, time_unit: str = "", ax: Axes | None = None) -> Figure:
    """The risk or hazard against one covariate, with a line for each time.

    Parameters
    ----------
    curves : DataFrame
        From `rhf.effect_curves`.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    Figure
        Levels of a category are drawn as points.
    """
    curves, asked = curves.dropna(axis=1, how="all"), curves.attrs
    levels = bool(asked.get("levels")) or not pd.api.types.is_numeric_dtype(curves.index)
    curves = curves if levels else curves.sort_index()
    ax, handles = axes(ax), []
    for index, values in enumerate(curves.to_numpy().T):
        if levels:
            x = np.arange(len(values)) + 0.4 * ((index + 0.5) / curves.shape[1] - 0.5)
            handles += ax.plot(x, values, **series(index, linestyle="none", markersize=6))
        else:
            handles += ax.plot(curves.index, values, **series(index, markersize=3))
    if levels:
        names = [label(level) for level in curves.index]
        turn: Any = {"rotation": 45, "ha": "right"} if len("".join(names)) > 50 else {}
        ax.set_xticks(range(len(names)), names, parse_math=False, **turn)
        ax.set_xlim(-0.5, len(names) - 0.5)
    legend(ax, handles, [_at(time, time_unit) for time in curves.columns], outside=levels)
    ax.set_ylim(0, 1.1 * curves.max(axis=None) or 1)
    if asked.get("horizon") is not None:
        in_percent(ax.yaxis)
    what = quantity(asked["horizon"], asked["cause"], time_unit) if asked else "Prediction"
    return finish(ax, label(curves.index.name), what)


def plot_waterfall(
    found: "Explanation",
    row: Any = None,
    *,
    top: int = 8,
    time_unit: str = "",
    ax: Axes | None = None,
) -> Figure:
    """From the baseline to one prediction, a covariate at a time.

    Parameters
    ----------
    found : Explanation
        From `rhf.explain` or `rhf.explain_path`.
    row : optional
        The subject's id, or the moment of a path. Not needed if there is only one.
    top : int
        How many covariates get their own bar. The others share one.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    Figure
        The hatched part of a bar comes from whether and when the covariate was measured.
    """
    explained = found.prediction.dropna().index
    if row is None and len(explained) == 1:
        row = explained[0]
    if row not in explained:
        raise DataError(f"row must be one that was explained: {listed(explained, 5)}; got {row!r}.")
    total = found.contributions.loc[row]
    shown = _largest(total.abs(), top)
    names = [_with_value(found, row, name) for name in shown]
    parts = [[total[name], found.absence.loc[row, name]] for name in shown]
    if rest := [name for name in total.index[total != 0] if name not in shown]:
        names.append(f"{len(rest)} other{'s' * (len(rest) > 1)}")
        parts.append([total[rest].sum(), found.absence.loc[row, rest].sum()])
    steps, absence = np.reshape(parts, (-1, 2)).T
    reached = found.baseline[row] + np.append(0, np.cumsum(steps))
    is_risk, n = found.horizon is not None, len(steps)

    ax = axes(ax, (6.4, 2.0 + 0.34 * n))
    place, colours = np.arange(1, n + 1), np.where(steps > 0, _RAISES, _LOWERS)
    ax.barh(place, steps, 0.62, reached[:-1], color=colours)
    # Where absence pulls against the total, no part of the bar is its.
    hatched = steps * np.clip(np.divide(absence, steps, out=np.zeros(n), where=steps != 0), 0, 1)
    if (seen := np.abs(hatched) > 0.01 * np.ptp(reached)).any():
        bars = (place[seen], hatched[seen], 0.62, reached[:-1][seen])
        ax.barh(*bars, edgecolor=colours[seen], **_HATCHED)
        key = Patch(edgecolor="0.3", **_HATCHED)
        above: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend([key], [_ABSENCE], frameon=False, fontsize="small", **above)
    ax.vlines(reached, np.arange(n + 1), np.arange(n + 1) + 1, color="0.45", lw=0.8, zorder=0)
    ax.plot(reached[[0, -1]], [0, n + 1], "o", color="black", clip_on=False)
    rights = [reached[0], *np.maximum(reached[:-1], reached[1:]), reached[-1]]
    texts = [_amount(step, is_risk, "+") for step in steps]
    texts = [_amount(reached[0], is_risk), *texts, _amount(reached[-1], is_risk)]
    for y, (x, text) in enumerate(zip(rights, texts, strict=True)):
        ax.annotate(text, (x, y), (6, 0), textcoords="offset points", va="center", size="small")
    first = "Mean of those at risk" if found.since is None else _at(found.since[row], time_unit)
    last = "This subject" if found.since is None else _at(found.now[row], time_unit)
    ticks = [first, *names, last]
    who = f"Subject {label(row)}" if explained.name == "id" else "Prediction"
    title(ax, f"{who} {at_time(found.now[row], time_unit)}", pad=18 if seen.any() else 6)
    ax.set_yticks(range(n + 2), ticks, parse_math=False)
    room = np.ptp(reached) or reached[0] or 1
    ax.set(xlim=(reached.min() - 0.05 * room, reached.max() + 0.22 * room), ylim=(n + 1.6, -0.6))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=5)
    if is_risk:
        in_percent(ax.xaxis)
    return finish(ax, quantity(found.horizon, found.cause, time_unit), "")


def plot_contributions(
    found: "Explanation", *, top: int = 5, time_unit: str = "", ax: Axes | None = None
) -> Figure:
    """One subject's prediction over time, with the contributions stacked on the baseline.

    Parameters
    ----------
    found : Explanation
        From `rhf.explain_path`.
    top : int
        How many covariates get their own colour. The others share grey.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    Figure
        Bars above the baseline raise the prediction, and those below lower it.
    """
    if found.now.index.name != "now":
        raise DataError("Give one subject's moments, from rhf.explain_path.")
    table = found.contributions.dropna()
    shown = _largest(table.abs().mean(), top)
    parts = [(name, table[name], series(index)["color"]) for index, name in enumerate(shown)]
    if (rest := table.drop(columns=shown)).any(axis=None):
        parts.append(("Others", rest.sum(axis=1), "0.7"))
    ax, times = axes(ax, (7.0, 3.8)), table.index.to_numpy()
    width = np.ptp(times) / 14 or 1.0
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    widths = np.minimum(width, 0.85 * np.minimum(gaps[:-1], gaps[1:]))
    above = below = found.baseline[times].to_numpy()
    handles: list[Any] = []
    for _, values, colour in parts:
        steps = values.to_numpy()
        bars = ax.bar(times, steps, widths, np.where(steps > 0, above, below), color=colour)
        above, below = above + np.maximum(steps, 0), below + np.minimum(steps, 0)
        handles.append(bars[0])
    ax.use_sticky_edges = False
    own = ax.plot(found.prediction, color="black", marker="o", markersize=3.5, linewidth=1.4)
    usual = ax.plot(found.baseline, ":", color="0.15", linewidth=1, marker="_")
    names = ["This subject", "Mean of those at risk", *(name for name, _, _ in parts)]
    legend(ax, [*own, *usual, *handles], names, outside=True)
    if found.horizon is not None:
        in_percent(ax.yaxis)
    return finish(
        ax,
        with_unit("Time", time_unit),
        quantity(found.horizon, found.cause, time_unit),
    )


def _at(time: float, unit: str) -> str:
    return at_time(time, unit).replace("at", "At", 1)


def _largest(sizes: pd.Series, top: int) -> list[str]:
    if top < 1:
        raise DataError(f"top must be at least 1; got {top}.")
    return list(sizes[sizes > 0].nlargest(top).index)


def _with_value(found: "Explanation", row: Any, name: str) -> str:
    if name not in found.values:
        return label(name)
    tables = [table for table in (found.earlier_values, found.values) if table is not None]
    texts = dict.fromkeys(shown_value(table.loc[row, name]) for table in tables)
    return f"{label(name)}: {label(' → '.join(texts))}"


def _amount(value: float, is_risk: bool, sign: str = "") -> str:
    text = f"{value:{sign}.3g}"
    if is_risk:
        text = f"{value:{sign}.1%}" if abs(value) >= 0.001 else f"{value:{sign}.2%}"
    return text.replace("-", "\N{MINUS SIGN}")
