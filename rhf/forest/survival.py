"""From a forest's hazard to probabilities, where plain exp(-integral) would be wrong.

The trees estimate events per unit of time at risk. If events are recorded only at the ends of
periods, that rate times the period is the probability of an event in the period, and survival is
a product over periods, as in the Kaplan-Meier estimate. And before the first subject entered
there is no estimate at all, so survival is that of someone who has reached that time.
"""

from typing import Any, NamedTuple

import numpy as np

from rhf.data.grid import cell_of
from rhf.data.records import Records

# Shrinkage can carry a period's estimated probability past one.
_MOST_PER_PERIOD = 0.999
_FEW_ENTRIES = 10


class TimeScale(NamedTuple):
    """The first ``entry``, and for each cell the ``steps`` between possible event times."""

    entry: float
    steps: np.ndarray

    @classmethod
    def of(cls, records: Records, weight: np.ndarray, grid: np.ndarray) -> "TimeScale":
        entries = np.sort(records.start[records.offsets[:-1]][weight > 0])
        events = records.stop[records.event]
        # A few subjects who entered long before the rest, and had no event, tell of no hazard.
        few = entries[: np.clip(len(entries) // 50, 1, _FEW_ENTRIES)]
        usual = few[few < events.min()].max(initial=few[0])
        is_apart = usual - few[0] > 0.1 * (events.max() - few[0])
        return cls(float(usual if is_apart else few[0]), tie_steps(records, grid))

    def stored(self) -> dict[str, Any]:
        return {"entry": self.entry, "steps": self.steps.tolist()}

    @classmethod
    def restored(cls, facts: dict[str, Any], n_cells: int) -> "TimeScale":
        """Files of version 1 know neither, and keep the survival that they always gave."""
        steps = np.array(facts.get("steps", [0] * n_cells), dtype=np.float64)
        return cls(float(facts.get("entry", 0)), steps.reshape(n_cells))


def tie_steps(records: Records, grid: np.ndarray) -> np.ndarray:
    """The time between the moments at which an event can be recorded, by cell; 0 if at any.

    That is the period of whole-period times. Where events are tied on an uneven schedule, it
    is the cell's width over its distinct event times.
    """
    times, copies = np.unique(records.stop[records.event], return_counts=True)
    cell = cell_of(grid, times)
    distinct, events = (np.bincount(cell, count, len(grid)) for count in (None, copies))
    ends = np.append(grid[:-1], times.max(initial=0.0))
    width = np.diff(np.maximum(ends, entry := records.start.min()), prepend=entry)
    steps = np.where(events >= np.maximum(2 * distinct, 5), width / np.maximum(distinct, 1), 0.0)
    if records.period is None:
        return steps
    return np.where(steps > 0, np.minimum(steps, records.period), records.period)


def survival_rate(rate: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    """The hazard under which each ``step`` has the probability ``rate * step`` of an event."""
    if not np.any(step):
        return rate
    with np.errstate(divide="ignore", invalid="ignore"):
        exact = -np.log1p(-np.minimum(rate * step, _MOST_PER_PERIOD)) / step
    return np.where(np.greater(step, 0), exact, rate)
