"""The tuning curve (section 6.3) and the curves of `rhf.evaluation`."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rhf.errors import DataError
from rhf.evaluation import AUCCurve, Calibration, LandmarkScores
from rhf.plots._style import GUIDE, axes, finish, legend, say_if_empty, series

_AUC_NAMES = {
    "incident": "Incident AUC",
    "cumulative": "Cumulative AUC",
    "grid_incident": "Incident AUC on the grid",
}


def plot_tuning(
    oob: pd.Series | None = None, test: pd.Series | None = None, *, ax: Axes | None = None
) -> Figure:
    """Risk by tree size, from `risk_by_size`. Only the out-of-bag risk marks a best size."""
    if oob is None and test is None:
        raise DataError("Give the out-of-bag risk, the test risk or both, from risk_by_size.")
    ax = axes(ax)
    handles, labels = [], []
    for index, (name, risk) in enumerate((("Out of bag", oob), ("Test", test))):
        if risk is not None:
            handles += ax.plot(risk.index, risk.where(np.isfinite(risk)), **series(index))
            labels.append(name if np.isfinite(risk).all() else f"{name} (infinite where missing)")
    if oob is not None and np.isfinite(oob).any():
        handles.append(ax.axvline(oob.idxmin(), **GUIDE))
        labels.append(f"Lowest out-of-bag risk: size {oob.idxmin()}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    legend(ax, handles, labels)
    return finish(ax, "Tree size (splits)", "Risk per subject (lower is better)")


def plot_auc(
    curves: AUCCurve | LandmarkScores | Mapping[str, AUCCurve | LandmarkScores],
    *,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """An incident, cumulative or landmark AUC over time, or several by name, with intervals.

    An incident AUC is drawn at the median time of its window's events.
    """
    named = dict(curves) if isinstance(curves, Mapping) else {"": curves}
    if not named or any(curve is None for curve in named.values()):
        raise DataError("There is no curve to plot. The evaluation's notes say why.")
    ax = axes(ax)
    handles, names, drawn = [], set(), False
    for index, curve in enumerate(named.values()):
        if isinstance(curve, LandmarkScores):
            columns = ["auc", "auc_lower", "auc_upper"]
            names.add(f"Landmark AUC, horizon {curve.horizon:g}")
        else:
            columns = ["auc", "lower", "upper"]
            names.add(_AUC_NAMES[curve.kind])
        handles.append(_band(ax, curve.by_time, columns, index))
        drawn |= bool(curve.by_time["auc"].notna().any())
    ax.axhline(0.5, **GUIDE)
    ax.set_ylim(max(-0.02, min(ax.get_ylim()[0], 0.45)), 1.02)
    say_if_empty(ax, drawn, "No time has both cases and controls")
    if isinstance(curves, Mapping):
        legend(ax, handles, list(named))
    if len(names) > 1:
        names = {name.partition(",")[0] for name in names}
    return finish(ax, time_label, names.pop() if len(names) == 1 else "AUC")


def plot_brier(
    scores: LandmarkScores | Mapping[str, LandmarkScores],
    *,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """The Brier score at each landmark, beside that of giving everyone the observed risk."""
    named = dict(scores) if isinstance(scores, Mapping) else {"Model": scores}
    ax = axes(ax)
    handles, labels = [], []
    for index, (name, one) in enumerate(named.items()):
        handles.append(_band(ax, one.by_time, ["brier", "brier_lower", "brier_upper"], index))
        null = series(index, color="0.3", linewidth=1, markerfacecolor="none")
        handles += ax.plot(one.by_time["time"], one.by_time["brier_null"], **null)
        labels += [name, "No covariates" if len(named) == 1 else f"{name}, no covariates"]
    ax.set_ylim(bottom=0)
    drawn = any(one.by_time["brier"].notna().any() for one in named.values())
    say_if_empty(ax, drawn, "Nobody was followed to the end of the horizon")
    legend(ax, handles, labels)
    horizons = {one.horizon for one in named.values()}
    horizon = f", horizon {horizons.pop():g}" if len(horizons) == 1 else ""
    return finish(ax, time_label, f"Brier score{horizon} (lower is better)")


def plot_calibration(
    calibration: Calibration,
    by: Literal["group", "time"] = "group",
    *,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """Observed against predicted event rates by risk group, or their ratio by time window."""
    if by not in ("group", "time"):
        raise DataError(f"by must be 'group' or 'time'; got {by!r}.")
    ax = axes(ax)
    style = series(0, linestyle="none", markersize=5, linewidth=1.2)
    table = calibration.by_group if by == "group" else calibration.by_time
    if impossible := table["observed"][table["expected"] == 0].sum():
        ax.set_title(f"Not shown: {impossible} events at a hazard of zero", fontsize="small")
    table = table[table["expected"] > 0]
    errors = np.array([table["ratio"] - table["lower"], table["upper"] - table["ratio"]])
    if by == "time":
        ax.hlines(table["ratio"], table["start"], table["stop"], color=style["color"], alpha=0.4)
        ax.errorbar((table["start"] + table["stop"]) / 2, table["ratio"], errors, **style)
        ax.axhline(1, **GUIDE)
        # One window that expects next to nothing must not flatten all the others.
        top = np.fmin(table["upper"].max(), 3 * max(table["ratio"].max(), 1))
        ax.set_ylim(0, 1.05 * np.fmax(top, 1.5))
        return finish(ax, time_label, "Observed / expected events")

    predicted = (table["expected"] / table["exposure"]).to_numpy()
    seen = (table["observed"] > 0).to_numpy()
    observed = predicted * table["ratio"].to_numpy()
    ax.errorbar(predicted[seen], observed[seen], (errors * predicted)[:, seen], **style)
    upper = predicted * table["upper"].to_numpy()
    if not seen.all():
        limits = ax.plot(predicted[~seen], upper[~seen], "v", color=style["color"])
        legend(ax, limits, ["No events: upper limit"])
    shown = np.r_[predicted, upper, (predicted * table["lower"].to_numpy())[seen]]
    span = (shown.min() / 1.3, shown.max() * 1.3) if len(shown) else (0.1, 1.0)
    ax.plot(span, span, **GUIDE)
    ax.set(xscale="log", yscale="log", xlim=span, ylim=span)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span[1] < 300 * span[0] else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    return finish(ax, "Predicted events per unit of time", "Observed events per unit of time")


def _band(ax: Axes, by_time: pd.DataFrame, columns: list[str], index: int) -> Artist:
    place = "median_event_time" if "median_event_time" in by_time else "time"
    time, value, lower, upper = by_time[[place, *columns]].to_numpy(dtype=float).T
    style = series(index)
    ax.fill_between(time, lower, upper, color=style["color"], alpha=0.15, linewidth=0)
    # A band cannot show the interval of a point that has no neighbour.
    missing = np.isnan(np.r_[np.nan, lower, np.nan])
    alone = ~missing[1:-1] & missing[:-2] & missing[2:]
    ax.vlines(time[alone], lower[alone], upper[alone], color=style["color"], alpha=0.3, linewidth=4)
    return ax.plot(time, value, **style)[0]
