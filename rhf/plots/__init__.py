"""Plots of a forest's tuning, scores, priorities and predictions.

Each function returns a matplotlib `Figure` and leaves pyplot alone. Save it with `savefig`, or
pass `ax` to draw on axes of your own.
"""

from rhf.plots._explanations import plot_contributions, plot_effects, plot_waterfall
from rhf.plots._forecast_scores import plot_decision_curve
from rhf.plots._patient import plot_forecast, plot_risk_history
from rhf.plots._priority import plot_priority, plot_priority_lines
from rhf.plots._scores import plot_auc, plot_brier, plot_calibration, plot_tuning
from rhf.plots._trajectories import plot_trajectories

__all__ = [
    "plot_auc",
    "plot_brier",
    "plot_calibration",
    "plot_contributions",
    "plot_decision_curve",
    "plot_effects",
    "plot_forecast",
    "plot_priority",
    "plot_priority_lines",
    "plot_risk_history",
    "plot_trajectories",
    "plot_tuning",
    "plot_waterfall",
]
