"""The calibration plot and the decision curve of forecasts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhf.data.columns import listed
from rhf.data.outcome import cause_key
from rhf.errors import DataError
from rhf.evaluation import ForecastScores
from rhf.explain._result import span
from rhf.plots._style import (
    GUIDE,
    at_time,
    axes,
    band,
    finish,
    in_percent,
    label,
    legend,
    say_if_empty,
    series,
    title,
)

_UNSCORED = "Nobody was followed to the end of the horizon"


def plot_decision_curve(
    scores: ForecastScores | Mapping[str, ForecastScores],
    *,
    cause: Any = None,
    now: float | None = None,
    time_unit: str = "",
    ax: Axes | None = None,
) -> Figure:
    """The net benefit of treating those whose forecast reaches each threshold.

    Forecasts are of use at the thresholds where they lie above treating everyone and nobody.

    Parameters
    ----------
    scores : ForecastScores, or a dict of them
        One model's scores, or several models' on the same subjects.
    cause : optional
        The cause to draw. By default the first.
    now : float, optional
        One landmark. By default all together.
    time_unit : str
        The unit of start and stop, such as "years".
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    named = dict(scores) if isinstance(scores, Mapping) else {"By the forecasts": scores}
    if not named or not all(isinstance(one, ForecastScores) for one in named.values()):
        raise DataError("A decision curve needs scores of a forecaster, or from score_forecasts.")
    ax = axes(ax)
    handles, last, top = [], 0.0, 0.0
    for index, one in enumerate(named.values()):
        curve = _at(one, of_cause(ax, one, one.net_benefit, cause), now)
        points = curve[["threshold", "net_benefit", "lower", "upper"]].to_numpy()
        handles.append(band(ax, points, index, marker="none" if len(curve) > 10 else "o"))
        useful = curve["threshold"][curve["net_benefit"] > 0]
        last = np.fmax(last, min(1.2 * useful.max(), curve["threshold"].max()))
        top = np.fmax(top, curve[["net_benefit", "upper", "treat_all"]].max().max())
    handles += ax.plot(curve["threshold"], curve["treat_all"], color="0.3", linewidth=1)
    handles.append(ax.axhline(0, **GUIDE))
    say_if_empty(ax, bool(curve["net_benefit"].notna().any()), _UNSCORED)
    ax.set(xlim=(0, last or 1), ylim=(-0.2 * (top or 1), 1.08 * (top or 1)))
    in_percent(ax.xaxis)
    legend(ax, handles, [*named, "Treat everyone", "Treat nobody"])
    return finish(
        ax, f"Treat if the {_risk(one, now, time_unit)} reaches", "Net benefit per subject"
    )


def plot_risk_groups(
    scores: ForecastScores, cause: Any, now: float | None, time_unit: str, ax: Axes | None
) -> Figure:
    ax = axes(ax, (4.8, 4.6))
    groups = _at(scores, of_cause(ax, scores, scores.by_group, cause), now)
    predicted, observed, lower, upper = (
        groups[["predicted", "observed", "lower", "upper"]].to_numpy(dtype=float).T
    )
    style = series(0, linestyle="none", markersize=5, linewidth=1.2, clip_on=False)
    ax.errorbar(predicted, observed, np.abs([observed - lower, upper - observed]), **style)
    top = min(1.05 * np.nanmax(np.r_[predicted, observed, upper, 0.0]), 1.0) or 1.0
    legend(ax, ax.plot([0, top], [0, top], **GUIDE), ["Perfect forecasts"])
    ax.set(xlim=(0, top), ylim=(0, top))
    in_percent(ax.xaxis, ax.yaxis)
    say_if_empty(ax, bool(np.isfinite(observed).any()), _UNSCORED)
    return finish(ax, f"Predicted {_risk(scores, now, time_unit)}".rstrip(","), "Observed risk")


def of_cause(ax: Axes, scores: ForecastScores, table: pd.DataFrame, cause: Any) -> pd.DataFrame:
    """The rows of one cause, which the title names."""
    cause = find_cause(scores.causes, scores.causes[0] if cause is None else cause)
    if scores.causes != (1,):
        title(ax, cause_name(cause))
    return table[table["cause"] == cause]


def find_cause(causes: Sequence[Any], wanted: Any) -> Any:
    for cause in causes:
        if cause_key(cause) == cause_key(wanted):
            return cause
    raise DataError(f"There is no cause {wanted!r}. Choose from {listed(causes)}.")


def cause_name(cause: Any) -> str:
    return label(cause if isinstance(cause, str) else f"Cause {cause}")


def _at(scores: ForecastScores, table: pd.DataFrame, now: float | None) -> pd.DataFrame:
    if now is None:
        return table[table["now"].isna()]
    return table[table["now"] == find_time(scores.landmarks, now, "landmark")]


def find_time(times: np.ndarray, wanted: float, name: str) -> float:
    """The one of `times` that is `wanted`, to the digits that are printed."""
    nearest = float(times[np.abs(times - wanted).argmin()])
    if not np.isclose(nearest, wanted, rtol=1e-5, atol=0):
        raise DataError(f"There is no {name} {wanted:g}. Choose from {listed(times.tolist())}.")
    return nearest


def _risk(scores: ForecastScores, now: float | None, unit: str) -> str:
    when = "" if now is None else f", {at_time(now, unit)},"
    return f"risk within {span(scores.horizon, unit)}{when}"
