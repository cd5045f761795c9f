"""The hazard along the observed paths of a few subjects (section 4.3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhf.data.records import Records
from rhf.errors import DataError
from rhf.paths import HazardPaths, cut_spans
from rhf.plots._style import axes, finish, legend, series

_MOST_SUBJECTS = 30
_EXAMPLES = 6


def plot_trajectories(
    paths: HazardPaths,
    ids: Sequence[Any] | None = None,
    *,
    cumulative: bool = False,
    time_label: str = "Time",
    ax: Axes | None = None,
) -> Figure:
    """The hazard, or its integral, along the paths of the subjects `ids`. A cross is an event.

    By default six subjects are spread over the lengths of follow-up, half of them with an event.
    How well the model predicts them plays no part in the choice.

    Parameters
    ----------
    paths : HazardPaths
        A model attached to records, from `rhf.hazard_paths`.
    ids : list, optional
        Up to 30 subjects.
    cumulative : bool
        Whether to draw the cumulative hazard.
    time_label : str
        The name of the time axis.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Figure
        Save it with `savefig`.
    """
    records = paths.records
    subjects = _examples(records) if ids is None else _find(records, ids)
    ax = axes(ax, (7.0, 3.8))
    handles, labels = [], list(records.ids[subjects])
    cross: dict[str, Any] = {"marker": "X", "markersize": 8, "linestyle": "none", "zorder": 3}
    for index, subject in enumerate(subjects):
        own = np.arange(*records.offsets[subject : subject + 2])
        chunks = cut_spans(records.start[own], records.stop[own], paths.breaks[:-1])
        span, start, stop = map(np.concatenate, zip(*chunks, strict=True))
        record = own[span]
        left = right = paths.hazard(record, stop)
        if cumulative:
            right = np.cumsum(left * (stop - start))
            left = np.r_[0.0, right[:-1]]
        gaps = 2 * (np.flatnonzero(start[1:] > stop[:-1]) + 1)
        x, y = (np.column_stack(pair).ravel() for pair in ((start, stop), (left, right)))
        style = series(index, marker="none", linestyle="-" if index < 7 else "--")
        handles += ax.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), **style)
        event = records.event[record] & (stop == records.stop[record])
        ax.plot(stop[event], right[event], color=style["color"], markeredgecolor="white", **cross)
    if records.has_event:
        handles += ax.plot([], [], color="0.3", markeredgecolor="white", **cross)
        labels.append("Event")
    legend(ax, handles, labels, outside=True)
    ax.set_ylim(bottom=0)
    return finish(ax, time_label, "Cumulative hazard" if cumulative else "Hazard per unit of time")


def _examples(records: Records) -> np.ndarray:
    by_length = np.argsort(records.stop[records.offsets[1:] - 1], kind="stable")
    had_event = np.logical_or.reduceat(records.event, records.offsets[:-1])[by_length]
    groups = [group for group in (by_length[had_event], by_length[~had_event]) if len(group)]
    each = _EXAMPLES // len(groups)
    shares = np.arange(1, each + 1) / (each + 1)
    return np.concatenate([group[np.unique((shares * len(group)).astype(int))] for group in groups])


def _find(records: Records, ids: Sequence[Any]) -> np.ndarray:
    wanted = list(ids) if pd.api.types.is_list_like(ids) else [ids]
    if not 1 <= len(wanted) <= _MOST_SUBJECTS:
        raise DataError(f"Choose 1 to {_MOST_SUBJECTS} subjects to plot; got {len(wanted):,}.")
    subjects = pd.Index(records.ids).get_indexer(wanted)
    if subjects.min() < 0:
        raise DataError(
            f"No subject has the id {wanted[subjects.argmin()]!r}. "
            f"The ids are of the form {records.ids[:1].tolist()[0]!r}."
        )
    return subjects
