"""One subject's page: the measurements, the prediction over time, and what moved it."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rhf import plots
from rhf.data.reading.dataset import Dataset
from rhf.explain import Explanation, explain
from rhf.explain._result import shown_value
from rhf.paths import Forecaster
from rhf.report.drawing import draw
from rhf.report.summary import MOST_COVARIATES
from rhf.report.words import Words

_MOST_MOMENTS = 200
_HORIZONS = 24
_MOST_CHARTS = 6
_MOST_STEPS = 8
_NEGLIGIBLE = 0.01  # of the largest step
_MOST_CHANGES = 100
_FEWEST_PEERS = 20  # below this, the mean of those at risk says little


class Step(NamedTuple):
    name: str
    value: str
    change: float
    absence: float


class Split(NamedTuple):
    """From a baseline to a prediction."""

    baseline: float
    steps: list[Step]
    prediction: float


def subject_page(
    model: Any, data: Dataset, peers: Dataset, place: int, horizon: float | None, words: Words
) -> dict[str, Any]:
    """The subject at ``place`` in ``data``, beside those at risk among ``peers``."""
    records = data.records
    label, own = records.ids[place], slice(*records.offsets[place : place + 2])
    start, stop, X = records.start[own], records.stop[own], data.X.iloc[records.rows[own]]
    y = pd.DataFrame({"id": [label] * len(start), "start": start, "stop": stop})
    forecasts = isinstance(model, Forecaster)
    if forecasts:
        horizon = model.horizon if horizon is None else horizon
        shown = start[np.unique(np.linspace(0, len(start) - 1, _MOST_MOMENTS).round().astype(int))]
        table = model.forecast(X, y, now=shown, horizons=horizon)
        first, now = start[0], start[-1]
        ahead = model.forecast(X, y, now=now, horizons=np.linspace(0, horizon, _HORIZONS + 1)[1:])
    else:
        # A hazard belongs to the inside of a record, not to its start.
        horizon, first, now = None, (start[0] + stop[0]) / 2, (start[-1] + stop[-1]) / 2
    in_force = peers.records.current if forecasts else peers.records.active
    n_peers = int((in_force(np.arange(peers.records.n_subjects), now) >= 0).sum())

    outcomes, weight = [], pd.Series(0.0, index=X.columns)
    for cause in words.causes if forecasts else [None]:
        asked = partial(
            explain, model, X, y, now, horizon, cause, reference=(peers.X, peers.records)
        )
        versus = asked() if n_peers >= _FEWEST_PEERS else None
        since = asked(since=first) if len(start) > 1 else None
        outcome: dict[str, Any] = {
            "name": words.event(1 if cause is None else cause),
            "versus": versus and _split(versus),
            "since": since and _split(since),
        }
        for found in filter(None, (versus, since)):
            weight += found.contributions.iloc[0].abs().reindex(weight.index).fillna(0)
        if forecasts:
            latest = table[table["cause"] == cause].iloc[-1]
            outcome["prediction"] = latest["risk"]
            outcome["limits"] = latest.reindex(["lower", "upper"]).astype(float)
            style: dict[str, Any] = {"time_unit": words.unit, "bare": True}
            outcome["image"], outcome["ahead"] = (
                draw(plot, rows[rows["cause"] == cause], **style)
                for plot, rows in ((plots.plot_risk_history, table), (plots.plot_forecast, ahead))
            )
        else:
            paths = model.attach(X, y.assign(event=records.event[own]))
            outcome["prediction"] = float(paths.hazard(len(start) - 1, now))
            outcome["image"] = draw(
                plots.plot_trajectories,
                paths,
                [label],
                time_label=words.axis,
                labels={"ylabel": f"Hazard {words.per_unit}"},
            )
        outcomes.append(outcome)

    names = weight.sort_values(ascending=False, kind="stable").index[:MOST_COVARIATES]
    charted = [
        name for name in names if pd.api.types.is_numeric_dtype(X[name]) and X[name].nunique() > 1
    ]
    return {
        "id": label,
        "entry": start[0],
        "exit": stop[-1],
        "first": first,
        "n_peers": n_peers,
        "now": now,
        "horizon": horizon,
        "events": [
            (words.event(records.causes[code - 1]), time)
            for code, time in zip(records.cause[own], stop, strict=True)
            if code
        ],
        "outcomes": outcomes,
        "measurements": {name: _changes(start, X[name]) for name in names},
        "charts": {
            name: draw(_chart, start, stop, X[name], height=1.7, labels={"xlabel": words.axis})
            for name in charted[:_MOST_CHARTS]
        },
    }


def _split(found: Explanation) -> Split:
    changes, absence = found.contributions.iloc[0], found.absence.iloc[0]
    sizes = changes[changes != 0].abs().sort_values(ascending=False, kind="stable")
    steps, n_shown = [], min(_MOST_STEPS, (sizes > _NEGLIGIBLE * sizes.max()).sum())
    for name in sizes.index[:n_shown]:
        tables = [one for one in (found.earlier_values, found.values) if one is not None]
        values = dict.fromkeys(shown_value(one[name].iloc[0]) for one in tables if name in one)
        title = name if values else f"The {name}"
        steps.append(Step(title, " → ".join(values), changes[name], absence[name]))
    if len(rest := sizes.index[n_shown:]):
        steps.append(Step(f"{len(rest):,} more", "", changes[rest].sum(), absence[rest].sum()))
    return Split(found.baseline.iloc[0], steps, found.prediction.iloc[0])


def _changes(start: np.ndarray, column: pd.Series) -> list[tuple[float, str]]:
    """The time and value of the first record and of each change: the latest, if they are many."""
    codes = pd.factorize(column)[0]
    new = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))[-_MOST_CHANGES:]
    return [(start[r], shown_value(column.iloc[r])) for r in new]


def _chart(start: np.ndarray, stop: np.ndarray, column: pd.Series, ax: Axes) -> None:
    values = column.to_numpy(dtype=float)
    ax.hlines(values, start, stop, color="#0072B2", linewidth=1.2)
    new = np.append(True, values[1:] != values[:-1])
    ax.plot(start[new], values[new], "o", color="#0072B2", markersize=3.5)
    ax.update_datalim([(start[0], np.nanmin(values)), (stop[-1], np.nanmax(values))])
    ax.margins(0.05, 0.12)
    ax.spines[["top", "right"]].set_visible(False)
