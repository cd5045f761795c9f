"""One subject's forecasts: the risks ahead of one moment, and a risk as the visits accrue."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhf.data.columns import listed, plain
from rhf.errors import DataError
from rhf.evaluation.wording import percent
from rhf.explain._result import span
from rhf.plots._forecast_scores import cause_name, find_cause, find_time
from rhf.plots._style import (
    at_time,
    axes,
    band,
    finish,
    in_percent,
    label,
    legend,
    series,
    title,
    with_unit,
)

_COLUMNS = ["id", "now", "horizon", "cause", "risk"]
_VALUES = ["risk", "lower", "upper"]


def plot_forecast(
    forecasts: pd.DataFrame,
    id: Any = None,
    now: float | None = None,
    *,
    time_unit: str = "",
    ax: Axes | None = None,
) -> Figure:
    """One subject's risks ahead of one moment, with the causes stacked.

    The top edge is the risk of any event. Forecast at many horizons to get a smooth picture.

    Parameters
    ----------
    forecasts : DataFrame
        The columns id, now, horizon, cause and risk, as from `ForecastForest.forecast`. The
        columns lower and upper, if present, are given in the legend, and drawn for the first cause.
    id : optional
        The subject. It can be left out if the table has only one.
    now : float, optional
        The moment of the forecast. By default the subject's latest in the table.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    rows, who = _subject(forecasts, id)
    moments = np.unique(rows["now"])
    now = moments[-1] if now is None else find_time(moments, now, "forecast made at")
    rows = rows[rows["now"] == now]
    horizons, causes = np.unique(rows["horizon"]), rows["cause"].unique().tolist()
    if len(rows) != len(horizons) * len(causes):
        raise DataError("To stack the causes, give a risk for each of them at every horizon.")
    ax = axes(ax)
    ahead, base = np.r_[0, horizons], np.zeros(len(horizons) + 1)
    handles, labels = [], []
    for index, cause in enumerate(causes):
        own = rows[rows["cause"] == cause].sort_values("horizon")
        risk, lower, upper = np.vstack([np.zeros(3), own[_VALUES].to_numpy(dtype=float)]).T
        colour = series(index)["color"]
        handles.append(ax.fill_between(ahead, base, base + risk, color=colour, alpha=0.45, lw=0))
        text = f"{_name(cause, causes)}: {percent(risk[-1])}"
        if not np.isnan(lower[-1]):
            text += f" ({percent(lower[-1])} to {percent(upper[-1])})"
            if index == 0:  # higher in the stack, limits would pass for those of the sum
                ax.plot(ahead, np.c_[lower, upper], color=colour, linewidth=0.8, linestyle="--")
        base = base + risk
        # With few horizons, mark them: the line between them is no forecast.
        marks = {"marker": "o" if len(horizons) < 8 else "none", "markevery": slice(1, None)}
        ax.plot(ahead, base, **series(index, linestyle="-", clip_on=False, **marks))
        labels.append(text)
    ax.set(xlim=(0, ahead[-1]), ylim=(0, min(1.2 * ax.get_ylim()[1], 1)))
    in_percent(ax.yaxis)
    box = legend(ax, handles[::-1], labels[::-1], longest=80)
    box.set(loc="upper left", alignment="left")
    box.set_title(f"Within {span(ahead[-1], time_unit)}")
    box.get_title().set(fontsize="small", parse_math=False)
    title(ax, f"{who}, forecast {at_time(now, time_unit)}")
    what = "Risk, stacked" if len(causes) > 1 else "Risk"
    return finish(ax, with_unit("Time ahead", time_unit), what)


def plot_risk_history(
    forecasts: pd.DataFrame,
    id: Any = None,
    horizon: float | None = None,
    *,
    cause: Any = None,
    time_unit: str = "",
    ax: Axes | None = None,
) -> Figure:
    """One subject's risk within a horizon, as it was forecast at each moment in the table.

    Parameters
    ----------
    forecasts : DataFrame
        The columns id, now, horizon, cause and risk, as from `ForecastForest.forecast`. The
        columns lower and upper, if present, are drawn as limits.
    id : optional
        The subject. It can be left out if the table has only one.
    horizon : float, optional
        How far ahead the risk looks. By default the longest in the table.
    cause : optional
        One cause. By default each has a line.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    rows, who = _subject(forecasts, id)
    horizons = np.unique(rows["horizon"])
    horizon = horizons[-1] if horizon is None else find_time(horizons, horizon, "horizon")
    rows = rows[rows["horizon"] == horizon].sort_values("now", kind="stable")
    causes = rows["cause"].unique().tolist()
    shown = causes if cause is None else [find_cause(causes, cause)]
    ax = axes(ax)
    handles = [
        band(ax, rows.loc[rows["cause"] == one, ["now", *_VALUES]].to_numpy(), causes.index(one))
        for one in shown
    ]
    ax.set_ylim(0, min(1.1 * ax.get_ylim()[1], 1.02))
    in_percent(ax.yaxis)
    if causes != [1]:
        legend(ax, handles, [cause_name(one) for one in shown])
    title(ax, who)
    what = f"Risk within the next {span(horizon, time_unit)}"
    return finish(ax, with_unit("Time of the forecast", time_unit), what)


def _name(cause: Any, causes: list[Any]) -> str:
    return "Event" if causes == [1] else cause_name(cause)


def _subject(forecasts: pd.DataFrame, id: Any) -> tuple[pd.DataFrame, str]:
    """One subject's rows that hold a risk, and what to call the subject."""
    if not isinstance(forecasts, pd.DataFrame) or not set(_COLUMNS) - {"cause"} <= {*forecasts}:
        raise DataError(f"Give a DataFrame of forecasts, with the columns {', '.join(_COLUMNS)}.")
    ids = forecasts["id"].unique()
    if id is None and len(ids) != 1:
        raise DataError(f"The forecasts are of {len(ids):,} subjects. Choose one with id.")
    id = ids[0] if id is None else id
    rows = forecasts[forecasts["id"] == id]
    if rows.empty:
        raise DataError(f"No forecast has the id {plain(id)!r}. The ids are {listed(ids, 3)}.")
    absent = {"cause": 1, "lower": np.nan, "upper": np.nan}
    rows = rows.assign(**{name: value for name, value in absent.items() if name not in rows})
    rows = rows.dropna(subset="risk")
    if rows.empty:
        raise DataError(f"Subject {plain(id)!r} was not under observation at any forecast's time.")
    if rows.duplicated(["now", "horizon", "cause"]).any():
        raise DataError(
            f"Subject {plain(id)!r} has two forecasts for one time, horizon and cause. Keep one."
        )
    return rows, f"Subject {label(id)}"
