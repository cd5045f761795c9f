"""True hazards of a few chosen subjects in each of the paper's simulations (Figure S1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from simulations.sim1 import SmoothHazard
from simulations.sim2 import ZeroRateWindows
from simulations.sim3 import LocalRiskRegion
from workflow.reporting.figures import style
from workflow.reporting.run import Run

# Per curve: the first static covariates, then the intercepts and slopes of the trajectories.
_EXAMPLES: dict[str, tuple[Callable[..., Any], float, dict[str, tuple[Any, ...]]]] = {
    "sim1": (
        SmoothHazard,
        1.0,
        {
            "Low level, slow rise": ([0.1, 0.5, 0.5, 0.2, 0.2],),
            "Low level, fast rise": ([0.1, 0.5, 0.5, 0.6, 0.6],),
            "High level, slow rise": ([0.9, 0.5, 0.5, 0.2, 0.2],),
            "High level, fast rise": ([0.9, 0.5, 0.5, 0.5, 0.5],),
        },
    ),
    "sim2": (
        ZeroRateWindows,
        6.0,
        {
            "Region 1, low level": ([0.25, 0.0], 0.0, 0.0),
            "Region 1, high level": ([0.25, 0.5], 0.0, 0.0),
            "Region 2, never activated": ([0.75, 0.5, 1.0], -0.8, -0.1),
            "Region 2, activated at 1.5": ([0.75, 0.5, 0.75], -0.6, 0.4),
        },
    ),
    "sim3": (
        LocalRiskRegion,
        2.0,
        {
            "Never in the risk region": ([0.1, 0.9], [0.1, 0.1], [-0.2, 0.0]),
            "Leaves it early": ([0.8, 0.2], [0.6, 0.5], [0.6, 0.0]),
            "Passes through it": ([0.5, 0.5], [0.0, 0.1], [0.4, 0.5]),
            "Enters it late": ([0.6, 0.4], [0.5, 0.98], [0.0, -0.12]),
        },
    ),
}
# The caption of Figure S1 names blue, orange, green and red.
_CURVES = [("#0072B2", "-"), ("#E69F00", "--"), ("#009E73", "-."), ("#B2182B", (0, (1, 1)))]


def example_hazards(simulation: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    mechanism, horizon, examples = _EXAMPLES[simulation]
    times = np.linspace(0, horizon, 1201)
    curves = {}
    for label, (static, *line) in examples.items():
        subject = mechanism(1, np.random.default_rng(0))
        subject.x[0, : len(static)] = static
        if line:
            subject.intercept[0], subject.slope[0] = line
        curves[label] = subject.hazard(np.zeros(times.size, dtype=int), times)
    return times, curves


def hazard_shapes(run: Run) -> style.Plate | None:
    sources = {one.simulation: one.source for one in run.scenarios}
    shown = [name for name in _EXAMPLES if name in sources]
    if not shown:
        return None
    figure, grid = style.panels(1, len(shown), 2.4, 1.9, "True hazards")
    for axes, letter, name in zip(grid[0], "ABC", shown, strict=False):
        times, curves = example_hazards(name)
        for (label, hazard), (colour, dashes) in zip(curves.items(), _CURVES, strict=True):
            axes.plot(times, hazard, color=colour, linestyle=dashes, linewidth=1.1, label=label)
        axes.set_title(f"{letter}   {sources[name]}", loc="left")
        axes.set(xlabel="Time", ylabel="Hazard", xlim=(0, times[-1]))
        top = max(hazard.max() for hazard in curves.values())
        axes.set_ylim(-0.02 * top, 1.45 * top)
        axes.legend(loc="upper left", fontsize=6, borderaxespad=0.2, labelspacing=0.25)
    caption = "True hazards of chosen subjects, computed by the code that simulates the data."
    return style.Plate("hazard_shapes", figure, caption)
