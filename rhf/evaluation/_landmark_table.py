"""The scores of risks forecast at landmarks, whatever made them, in every resample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rhf.evaluation._outcomes import Outcomes
from rhf.evaluation._ranks import replicated_auc, without_rounding_noise
from rhf.evaluation._uncertainty import Bootstrap, Estimate, ratio, weighted_mean

SCORES = (
    "auc",
    "brier",
    "brier_null",
    "brier_skill",
    "predicted",
    "observed",
    "observed_over_expected",
)
_MEASURED = ("auc", "brier", "predicted", "observed", "drawn", "drawn_cases")


@dataclass(frozen=True, eq=False)
class LandmarkTable:
    """One cause's scores. Each array has a row per landmark, and then one for all of them.

    `replicates` holds, by name, rows x resamples. `net_benefit` is rows x thresholds x resamples.
    `counts` has the columns at_risk, cases, competing and controls.
    """

    replicates: dict[str, np.ndarray]
    net_benefit: np.ndarray
    counts: pd.DataFrame

    @property
    def support(self) -> np.ndarray:
        """The cases or the controls on which each row rests, whichever are fewer."""
        each = self.counts[["cases", "controls"]].min(axis=1).to_numpy()[:-1]
        return np.r_[each, each.sum()]

    def intervals(self, name: str, bootstrap: Bootstrap) -> np.ndarray:
        """The values, lower limits and upper limits of one score."""
        return bootstrap.columns(self.replicates[name], self.support, is_auc=name == "auc")

    def overall(self, name: str, bootstrap: Bootstrap) -> Estimate:
        return bootstrap.estimate(self.replicates[name][-1], self.support[-1], is_auc=name == "auc")

    def columns(self, names: Sequence[str], bootstrap: Bootstrap) -> dict[str, np.ndarray]:
        """Each score by landmark, followed by its limits."""
        return {
            name + suffix: values[:-1]
            for name in names
            for suffix, values in zip(
                ("", "_lower", "_upper"), self.intervals(name, bootstrap), strict=True
            )
        }


def score_risks(
    outcomes: Sequence[Outcomes],
    risks: Sequence[np.ndarray],
    cause: np.ndarray,
    bootstrap: Bootstrap,
    *,
    markers: Sequence[np.ndarray] | None = None,
    thresholds: Sequence[float] | np.ndarray = (),
) -> LandmarkTable:
    """Score `risks`, one array per landmark, as forecasts of the events numbered in `cause`.

    A subject who has another event first is a control. The AUC ranks `markers`, if they are given.
    """
    thresholds = np.asarray(thresholds, dtype=float)
    values = np.full((len(_MEASURED) + len(thresholds), len(outcomes), bootstrap.width), np.nan)
    counts = np.zeros((len(outcomes), 4), dtype=int)
    for k, (seen, risk, marker) in enumerate(zip(outcomes, risks, markers or risks, strict=True)):
        case = np.isin(seen.cause, cause)
        other = (seen.cause > 0) & ~case
        counts[k] = len(case), case.sum(), other.sum(), (seen.known & ~case).sum()
        if len(case):
            marker = without_rounding_noise(marker)
            for block, drawn in bootstrap.blocks(seen.subject):
                values[:, k, block] = _measure(seen, case, risk, marker, thresholds, drawn)

    auc, brier, predicted, observed, drawn, drawn_cases = values[: len(_MEASURED)]
    # A resample may not bring in a landmark that the sample itself cannot score.
    weights = np.where(np.isnan(brier) | np.isnan(brier[:, :1]), 0.0, drawn)

    def pooled(each: np.ndarray, weights: np.ndarray = weights) -> np.ndarray:
        return np.vstack([each, weighted_mean(each, weights)])

    scores = {
        "auc": pooled(auc, np.where(np.isnan(auc[:, :1]), 0.0, drawn_cases)),
        "brier": pooled(brier),
        "brier_null": pooled(observed * (1 - observed)),
        "predicted": pooled(predicted),
        "observed": pooled(observed),
    }
    null = scores["brier_null"]
    scores["brier_skill"] = 1 - scores["brier"] / np.where(null > 1e-12, null, np.nan)
    scores["observed_over_expected"] = ratio(scores["observed"], scores["predicted"])
    benefit = np.array([pooled(each) for each in values[len(_MEASURED) :]])
    return LandmarkTable(
        scores,
        benefit.reshape(len(thresholds), len(outcomes) + 1, bootstrap.width).swapaxes(0, 1),
        pd.DataFrame(
            np.vstack([counts, counts.sum(axis=0)]),
            columns=["at_risk", "cases", "competing", "controls"],
        ),
    )


def _measure(
    seen: Outcomes,
    case: np.ndarray,
    risk: np.ndarray,
    marker: np.ndarray,
    thresholds: np.ndarray,
    drawn: np.ndarray,
) -> np.ndarray:
    """`_MEASURED`, and then the net benefit at each threshold, under each column of `drawn`."""
    known, total = seen.known, drawn.sum(axis=0)
    values = np.full((len(_MEASURED) + len(thresholds), drawn.shape[1]), np.nan)
    values[2], values[4], values[5] = ratio(risk @ drawn, total), total, drawn[case].sum(axis=0)
    if known.any():
        shares, case, risk = seen.shares(drawn), case[known], risk[known]
        values[0] = replicated_auc(marker[known], case, shares)
        values[1] = (case - risk) ** 2 @ shares
        values[3] = np.minimum(case @ shares, 1.0)
        if len(thresholds):
            values[len(_MEASURED) :] = _net_benefit(case, risk, thresholds, shares)
    return values


def _net_benefit(
    case: np.ndarray, risk: np.ndarray, thresholds: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Treated cases, less treated controls at the odds of each threshold; thresholds x columns."""
    from scipy.sparse import csr_array

    levels = len(thresholds) + 1
    cell = 2 * np.searchsorted(thresholds, risk, side="right") + case
    member = csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))), (2 * levels, len(cell)))
    by_level = (member @ shares).reshape(levels, 2, -1)
    controls, cases = by_level[::-1].cumsum(axis=0)[-2::-1].swapaxes(0, 1)
    benefit = cases - controls * (thresholds / (1 - thresholds))[:, None]
    return np.where(np.isnan(shares[0]), np.nan, benefit)


def notes_on_landmarks(table: LandmarkTable, landmarks: np.ndarray, event: str) -> list[str]:
    """Why some landmarks have no AUC. `event` is what to call the event."""
    counts = table.counts.iloc[:-1]
    reasons = np.select(
        [
            ~np.isnan(table.replicates["auc"][:-1, 0]),
            counts["at_risk"] == 0,
            np.isnan(table.replicates["brier"][:-1, 0]),
            counts["cases"] == 0,
        ],
        [
            "",
            "nobody is under observation then",
            "nobody was followed to the end of the horizon",
            f"no {event} fell within the horizon",
        ],
        f"everyone had the {event} within the horizon",
    )
    return [
        f"There is no AUC at {named_landmarks(landmarks[reasons == reason])}: {reason}."
        for reason in dict.fromkeys(reasons[reasons != ""])
    ]


def named_landmarks(landmarks: np.ndarray) -> str:
    if len(landmarks) > 8:
        return f"{len(landmarks):,} landmarks from {landmarks[0]:g} to {landmarks[-1]:g}"
    return f"landmark{'s' * (len(landmarks) > 1)} {', '.join(f'{now:g}' for now in landmarks)}"
