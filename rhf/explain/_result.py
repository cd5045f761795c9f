"""What an explanation holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rhf.evaluation.wording import amount

TIME = "passing of time"
_SHOWN = 10


def quantity(horizon: float | None, cause: Any, unit: str = "") -> str:
    """What is predicted, in words."""
    if horizon is None:
        return f"Hazard per {unit.removesuffix('s')}" if unit else "Hazard"
    causes = [] if cause is None else cause if isinstance(cause, list) else [cause]
    names = " or ".join(one if isinstance(one, str) else f"cause {one}" for one in causes)
    return f"Risk{names and ' of '}{names} within {span(horizon, unit)}"


def span(length: float, unit: str) -> str:
    """A time with its unit, if there is one: "1 year", "2.5 years"."""
    text = amount(length)
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}".rstrip()


def shown_value(value: Any) -> str:
    """A covariate's value, to the digits that a laboratory would give."""
    if pd.isna(value):
        return "missing"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return str(value)


@dataclass(frozen=True, eq=False)
class Explanation:
    """Predictions, each split into a baseline and one contribution per covariate.

    Rows are subjects, indexed by id; from `explain_path` they are one subject's moments. A row is
    NaN if the subject was not under observation then.

    Attributes
    ----------
    contributions : DataFrame
        Rows x covariates, on the scale of the prediction. With `since`, a last column holds the
        passing of time. So does the time since entry, for a forecaster that learned from late
        entries.
    baseline : Series
        The mean prediction of those at risk at that time; with `since`, the subject's own
        prediction then.
    prediction : Series
        The baseline plus the contributions.
    absence : DataFrame
        The part of each contribution that comes from whether, how often or how recently the
        covariate was measured. The rest comes from its values.
    error : DataFrame
        The standard error of each contribution that is due to sampling; zero where it is exact.
        It says nothing of the model's own uncertainty.
    values : DataFrame
        The covariates as the model last knew them.
    now : Series
        The moment of each prediction.
    n_at_risk : Series
        How many subjects the baseline averages.
    horizon : float or None
        How far a risk looks ahead; None for a hazard.
    cause : object
        The cause whose risk this is; a list if it is that of any of several; else None.
    since, earlier_values : Series, DataFrame or None
        The earlier moments, and the covariates then.
    """

    contributions: pd.DataFrame
    baseline: pd.Series
    prediction: pd.Series
    absence: pd.DataFrame
    error: pd.DataFrame
    values: pd.DataFrame
    now: pd.Series
    n_at_risk: pd.Series
    horizon: float | None
    cause: Any
    since: pd.Series | None = None
    earlier_values: pd.DataFrame | None = None

    def ranking(self) -> pd.DataFrame:
        """What drives the predictions, over all rows.

        Returns
        -------
        DataFrame
            By covariate, the mean absolute contribution of its values (`value`, highest first)
            and of whether and when it was measured (`absence`).
        """
        parts = {"value": self.contributions - self.absence, "absence": self.absence}
        table = pd.DataFrame({name: part.abs().mean() for name, part in parts.items()})
        return table.sort_values("value", ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        """The explained rows as a long table.

        Returns
        -------
        DataFrame
            One row per prediction and covariate: id, now, prediction, baseline, covariate, value,
            contribution, absence and error. With `since` it also has since and earlier_value.
        """
        names, kept = self.contributions.columns, self.prediction.notna().to_numpy()
        by_row = {"id": self.now.index.to_series()} if self.now.index.name == "id" else {}
        by_row |= {"now": self.now} | ({} if self.since is None else {"since": self.since})
        by_row |= {"prediction": self.prediction, "baseline": self.baseline}
        by_cell = {} if self.earlier_values is None else {"earlier_value": self.earlier_values}
        by_cell |= {"value": self.values, "contribution": self.contributions}
        by_cell |= {"absence": self.absence, "error": self.error}
        columns = {k: np.repeat(v.to_numpy()[kept], len(names)) for k, v in by_row.items()}
        columns["covariate"] = np.tile(names, kept.sum())
        columns |= {
            k: v.reindex(columns=names)[kept].to_numpy().ravel() for k, v in by_cell.items()
        }
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        known = self.prediction.notna()
        table = pd.concat([self.prediction, self.baseline, self.contributions], axis=1)[known]
        worst = self.error.max(axis=None)
        lines = [
            f"{quantity(self.horizon, self.cause)} = baseline + contributions",
            table.to_string(max_rows=_SHOWN, max_cols=_SHOWN, float_format="{:.3g}".format),
            f"Sampled; the largest standard error is {worst:.2g}." if worst else "Exact.",
        ]
        if not known.all():
            lines.append(
                f"Not under observation, and so NaN: {(~known).sum():,} of {len(known):,}."
            )
        return "\n".join(lines)
