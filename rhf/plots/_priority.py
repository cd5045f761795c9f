"""Time-localized variable priority as a bar matrix (section 6.4) and as lines."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rhf.errors import DataError
from rhf.plots._style import GUIDE, axes, finish, label, legend, say_if_empty, series

if TYPE_CHECKING:
    from rhf.explain._priority import Scale, VariablePriority

_SCALE_NAMES = {
    "welch": "Priority (Welch t)",
    "difference": "Priority (log-hazard difference)",
    "evidence": "Evidence (z)",
}
_NO_RULES = "The trees have no splits to compare"
_MOST_TICKS = 12


def plot_priority(
    priority: "VariablePriority",
    scale: "Scale" = "welch",
    *,
    top: int = 15,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """A bar for each covariate and window; its height and colour grow with the priority.

    The rows are the covariates that are among the `top` in some window, in the order of their
    ranking, and at most three times `top`. Windows are evenly spaced and named by their right
    ends. Bars are capped at the 99th percentile of those shown, and absent where undefined.

    Parameters
    ----------
    priority : VariablePriority
        From `rhf.variable_priority`.
    scale : {"welch", "difference", "evidence"}
        The curves to draw, and the ranking that orders them.
    top : int
        How many covariates of each window to show.
    time_label : str
        What the axis calls time.
    ax : Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    Figure
        A covariate whose evidence does not clear the floor is marked "may be noise", or "absence
        only" if its being missing does.
    """
    scores = _ranked(priority, scale, top)
    scores = scores[(scores.rank(ascending=False, method="first") <= top).any(axis=1)][: 3 * top]
    n_rows, n_windows = scores.shape
    ax = axes(ax, (8.0, max(2.8, 1.1 + 0.28 * n_rows)))
    row, window = np.nonzero(scores.notna().to_numpy())
    values = scores.to_numpy()[row, window]
    say_if_empty(ax, bool(len(values)), _NO_RULES)
    if len(values):
        cap = float(np.quantile(values, 0.99)) or 1.0
        base = row + 0.42
        x = window[:, None] + 0.42 * np.array([-1, 1, 1, -1])
        y = base[:, None] - 0.84 * np.minimum(values / cap, 1)[:, None] * np.array([0, 0, 1, 1])
        bars = PolyCollection(
            list(np.stack([x, y], axis=-1)), array=values, cmap=colormaps["viridis_r"]
        )
        bars.set_norm(Normalize(0, cap))
        ax.add_collection(bars)
        ax.hlines(np.arange(n_rows) + 0.42, -0.5, n_windows - 0.5, color="0.85", lw=0.6, zorder=0)
        extend = "max" if values.max() > cap else "neither"
        ax.figure.colorbar(bars, ax=ax, label=_SCALE_NAMES[scale], extend=extend, aspect=30)
    ax.set(xlim=(-0.6, n_windows - 0.4), ylim=(max(n_rows, 1) - 0.4, -0.6))
    names = [label(name) for name in scores.index]
    ax.set_yticks(np.arange(n_rows) + 0.2, names, parse_math=False)
    ticks = np.arange(0, n_windows, -(-n_windows // _MOST_TICKS))
    ax.set_xticks(ticks, _distinct_labels(scores.columns.to_numpy()[ticks]))
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labelsize="small")
    ax.spines["left"].set_visible(False)
    return finish(ax, f"{time_label} at the end of each window", "")


def plot_priority_lines(
    priority: "VariablePriority",
    scale: "Scale" = "welch",
    *,
    top: int = 6,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """The curves of the `top` ranked covariates, with the others in grey behind them.

    Parameters
    ----------
    priority : VariablePriority
        From `rhf.variable_priority`.
    scale : {"welch", "difference", "evidence"}
        The curves to draw, and the ranking that orders them.
    top : int
        How many covariates to name.
    time_label : str
        What the axis calls time.
    ax : Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    Figure
        A covariate whose evidence does not clear the floor is marked "may be noise", or "absence
        only" if its being missing does.
    """
    scores = _ranked(priority, scale, top)
    ax = axes(ax, (7.0, 3.8))
    handles, labels = [], list(scores.index[:top])
    for index, values in enumerate(scores.to_numpy()[:top]):
        handles += ax.plot(scores.columns, values, **series(index, markersize=3))
    if len(scores) > top:
        others = scores.to_numpy()[top:].T
        handles.append(ax.plot(scores.columns, others, color="0.8", linewidth=0.7, zorder=1)[0])
        labels.append("Others")
    say_if_empty(ax, bool(handles), _NO_RULES)
    if handles and scale == "evidence":
        handles.append(ax.axhline(priority.floor, **GUIDE))
        labels.append("Floor of noise")
    if handles:
        legend(ax, handles, labels, outside=True)
    ax.set_ylim(bottom=0)
    return finish(ax, time_label, _SCALE_NAMES[scale])


def _ranked(priority: "VariablePriority", scale: "Scale", top: int) -> pd.DataFrame:
    if top < 1:
        raise DataError(f"top must be at least 1; got {top}.")
    scores = priority.scores(scale).loc[priority.ranking(scale).dropna().index].clip(lower=0)
    if priority.overall is None:
        return scores
    value, absence = (priority.overall[part] > priority.floor for part in ("evidence", "absence"))
    notes = absence[~value].map({True: "absence only", False: "may be noise"})
    return scores.rename({name: f"{name} ({note})" for name, note in notes.items()})


def _distinct_labels(times: np.ndarray) -> list[str]:
    """The times to the fewest digits, from three, that tell them apart."""
    for digits in range(3, 16):
        labels = [f"{float(f'{time:.{digits}g}'):.15g}" for time in times]
        if len(set(labels)) == len(labels):
            break
    return labels
