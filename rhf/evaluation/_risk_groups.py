"""Forecasts by their level: observed risk in groups, and net benefit above thresholds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rhf.evaluation._calibration import group_count
from rhf.evaluation._landmark_table import LandmarkTable
from rhf.evaluation._outcomes import Outcomes
from rhf.evaluation._ranks import without_rounding_noise
from rhf.evaluation._uncertainty import Bootstrap

_COLUMNS = ["now", "group", "risk_from", "risk_to", "at_risk", "cases"]
_COLUMNS += ["predicted", "observed", "lower", "upper"]


def net_benefit(
    table: LandmarkTable, landmarks: np.ndarray, thresholds: np.ndarray, bootstrap: Bootstrap
) -> pd.DataFrame:
    """The decision curve of all landmarks together (`now` is NaN), and then that of each."""
    curves = []
    for k, now in enumerate([np.nan, *landmarks], -1):
        support = np.full(len(thresholds), table.support[k])
        value, lower, upper = bootstrap.columns(table.net_benefit[k], support)
        treat_all = (table.replicates["observed"][k, 0] - thresholds) / (1 - thresholds)
        curve = {"now": now, "threshold": thresholds, "net_benefit": value}
        curves.append(
            pd.DataFrame(curve | {"lower": lower, "upper": upper, "treat_all": treat_all})
        )
    return pd.concat(curves)


def risk_groups(
    parts: Sequence[tuple[float, Outcomes, np.ndarray]],
    cause: int,
    n_groups: int | None,
    bootstrap: Bootstrap,
) -> pd.DataFrame:
    """The groups of all `parts` (landmark, outcomes, risks) together, and then those of each."""
    rows = []
    if parts:
        _, outcomes, risks = zip(*parts, strict=True)
        together = Outcomes(*map(np.concatenate, zip(*outcomes, strict=True)))
        together = together._replace(wait=without_rounding_noise(together.wait))
        for now, seen, risk in [(np.nan, together, np.concatenate(risks)), *parts]:
            count = group_count(n_groups, len(np.unique(seen.subject[seen.cause == cause])))
            group = _equal_groups(risk, bootstrap.weight(seen.subject), count)
            for number in range(group.max() + 1):
                inside = group == number
                rows.append(
                    (now, number + 1, *_compare(seen.take(inside), risk[inside], cause, bootstrap))
                )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _equal_groups(risk: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """Groups 0, 1, ... of about equal weight. Equal forecasts stay together."""
    _, level = np.unique(without_rounding_noise(risk), return_inverse=True)
    size = np.bincount(level, weight)
    middle = (np.cumsum(size) - size / 2) / size.sum()
    return np.unique((middle * count).astype(int), return_inverse=True)[1][level]


def _compare(
    seen: Outcomes, risk: np.ndarray, cause: int, bootstrap: Bootstrap
) -> tuple[float, ...]:
    """One group's row. Its observed risk is its own Aalen-Johansen estimate."""
    weight, known = bootstrap.weight(seen.subject), seen.known
    case = seen.cause[known] == cause
    observed = np.full(bootstrap.width, np.nan)
    if known.any():
        for block, drawn in bootstrap.blocks(seen.subject):
            observed[block] = np.minimum(case @ seen.shares(drawn), 1.0)
    estimate = bootstrap.proportion(observed, seen.subject[known])
    facts = risk.min(), risk.max(), len(risk), case.sum(), np.average(risk, weights=weight)
    return *facts, estimate.value, estimate.lower, estimate.upper
