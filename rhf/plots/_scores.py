"""The tuning curve (section 6.3) and the curves of `rhf.evaluation`."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rhf.errors import DataError
from rhf.evaluation import AUCCurve, Calibration, ForecastScores, LandmarkScores
from rhf.plots._forecast_scores import of_cause, plot_risk_groups
from rhf.plots._style import GUIDE, axes, band, finish, legend, say_if_empty, series, with_unit

Landmarks = LandmarkScores | ForecastScores

_AUC_NAMES = {
    "incident": "Incident AUC",
    "cumulative": "Cumulative AUC",
    "grid_incident": "Incident AUC on the grid",
}


def plot_tuning(
    oob: pd.Series | None = None, test: pd.Series | None = None, *, ax: Axes | None = None
) -> Figure:
    """The loss by tree size. Only the out-of-bag loss marks a best size.

    Parameters
    ----------
    oob, test : Series, optional
        The losses from `risk_by_size`, out of bag and on new subjects.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    if oob is None and test is None:
        raise DataError("Give the out-of-bag loss, the test loss or both, from risk_by_size.")
    ax = axes(ax)
    handles, labels = [], []
    for index, (name, loss) in enumerate((("Out of bag", oob), ("Test", test))):
        if loss is not None:
            handles += ax.plot(loss.index, loss.where(np.isfinite(loss)), **series(index))
            labels.append(name if np.isfinite(loss).all() else f"{name} (infinite where missing)")
    if oob is not None and np.isfinite(oob).any():
        handles.append(ax.axvline(oob.idxmin(), **GUIDE))
        labels.append(f"Lowest out-of-bag loss: size {oob.idxmin()}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    legend(ax, handles, labels)
    return finish(ax, "Tree size (splits)", "Loss per subject (lower is better)")


def plot_auc(
    curves: AUCCurve | Landmarks | Mapping[str, AUCCurve | Landmarks],
    *,
    cause: Any = None,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """An incident, cumulative or landmark AUC over time, or several by name, with intervals.

    An incident AUC is drawn at the median time of its window's events.

    Parameters
    ----------
    curves : AUCCurve, LandmarkScores or ForecastScores, or a dict of them
        What to draw.
    cause : optional
        For forecast scores, the cause to draw. By default the first.
    time_label : str
        The name of the time axis.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    named = dict(curves) if isinstance(curves, Mapping) else {"": curves}
    if not named or any(curve is None for curve in named.values()):
        raise DataError("There is no curve to plot. The evaluation's notes say why.")
    ax = axes(ax)
    handles, names, drawn = [], set(), False
    for index, curve in enumerate(named.values()):
        if isinstance(curve, AUCCurve):
            place = "median_event_time" if curve.kind == "incident" else "time"
            points = curve.by_time[[place, "auc", "lower", "upper"]]
            names.add(_AUC_NAMES[curve.kind])
        else:
            points = _by_landmark(ax, curve, cause)[["time", "auc", "auc_lower", "auc_upper"]]
            names.add(f"Landmark AUC, horizon {curve.horizon:g}")
        handles.append(band(ax, points.to_numpy(), index))
        drawn |= bool(points["auc"].notna().any())
    ax.axhline(0.5, **GUIDE)
    ax.set_ylim(max(-0.02, min(ax.get_ylim()[0], 0.45)), 1.02)
    say_if_empty(ax, drawn, "No time has both cases and controls")
    if isinstance(curves, Mapping):
        legend(ax, handles, list(named))
    if len(names) > 1:
        names = {name.partition(",")[0] for name in names}
    return finish(ax, time_label, names.pop() if len(names) == 1 else "AUC")


def plot_brier(
    scores: Landmarks | Mapping[str, Landmarks],
    *,
    cause: Any = None,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """The Brier score at each landmark, beside that of giving everyone the observed risk.

    Parameters
    ----------
    scores : LandmarkScores or ForecastScores, or a dict of them
        What to draw.
    cause : optional
        For forecast scores, the cause to draw. By default the first.
    time_label : str
        The name of the time axis.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    named = dict(scores) if isinstance(scores, Mapping) else {"Model": scores}
    ax = axes(ax)
    handles, labels = [], []
    tables = {name: _by_landmark(ax, one, cause) for name, one in named.items()}
    for index, (name, table) in enumerate(tables.items()):
        points = table[["time", "brier", "brier_lower", "brier_upper"]]
        handles.append(band(ax, points.to_numpy(), index))
        null = series(index, color="0.3", linewidth=1, markerfacecolor="none")
        handles += ax.plot(table["time"], table["brier_null"], **null)
        labels += [name, "No covariates" if len(named) == 1 else f"{name}, no covariates"]
    ax.set_ylim(bottom=0)
    drawn = any(table["brier"].notna().any() for table in tables.values())
    say_if_empty(ax, drawn, "Nobody was followed to the end of the horizon")
    legend(ax, handles, labels)
    horizons = {one.horizon for one in named.values()}
    horizon = f", horizon {horizons.pop():g}" if len(horizons) == 1 else ""
    return finish(ax, time_label, f"Brier score{horizon} (lower is better)")


def plot_calibration(
    calibration: Calibration | ForecastScores,
    by: Literal["group", "time"] = "group",
    *,
    cause: Any = None,
    now: float | None = None,
    time_label: str = "Time",
    time_unit: str = "",
    ax: Axes | None = None,
) -> Figure:
    """Observed against predicted: a forecast's risks, or a hazard model's event rates.

    Parameters
    ----------
    calibration : ForecastScores or Calibration
        What to draw.
    by : {"group", "time"}
        In groups of similar predictions, or as a ratio by landmark or time window.
    cause : optional
        For forecast scores, the cause to draw. By default the first.
    now : float, optional
        For forecast scores, one landmark. By default all together.
    time_label : str
        The name of the time axis.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    if by not in ("group", "time"):
        raise DataError(f"by must be 'group' or 'time'; got {by!r}.")
    if isinstance(calibration, ForecastScores) and by == "group":
        return plot_risk_groups(calibration, cause, now, time_unit, ax)
    ax, time_label = axes(ax), with_unit(time_label, time_unit)
    if isinstance(calibration, ForecastScores):
        ratio = [f"observed_over_expected{limit}" for limit in ("", "_lower", "_upper")]
        band(ax, _by_landmark(ax, calibration, cause)[["time", *ratio]].to_numpy(), 0)
        ax.axhline(1, **GUIDE)
        ax.set_ylim(bottom=0)
        return finish(ax, time_label, "Observed / predicted risk")
    style = series(0, linestyle="none", markersize=5, linewidth=1.2)
    table = calibration.by_group if by == "group" else calibration.by_time
    if impossible := table["observed"][table["expected"] == 0].sum():
        ax.set_title(f"Not shown: {impossible:g} events at a hazard of zero", fontsize="small")
    elif by == "time" and calibration.notes:
        ax.set_title("Out of bag this is no check: fitting keeps it near 1", fontsize="small")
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
    per = time_unit.removesuffix("s") or "unit of time"
    return finish(ax, f"Predicted events per {per}", f"Observed events per {per}")


def _by_landmark(ax: Axes, scores: Landmarks, cause: Any) -> pd.DataFrame:
    if isinstance(scores, LandmarkScores):
        return scores.by_time
    return of_cause(ax, scores, scores.by_landmark, cause).rename(columns={"now": "time"})
