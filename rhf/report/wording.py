"""How scores are described, on the terminal and in the report alike."""

import math

SCORES = {
    "risk": "minus log likelihood per subject; lower is better",
    "auc_incident": "hazard of an event's subject against others at risk",
    "auc_landmark": "forecasts within the horizon; 0.5 is chance",
    "brier_landmark": "their squared error; lower is better",
    "brier_null": "the same without covariates",
    "observed_over_expected": "events; above 1 the hazard is too low",
    "iauc_cumulative": "cumulative hazard along the observed path",
}


def predictions_used(oob: bool) -> str:
    if oob:
        return (
            "Out-of-bag predictions: this is the training data, so each subject is scored only by "
            "the trees that never saw it."
        )
    return (
        "Held-out predictions from all trees: this is not the training data. The scores are too "
        "good if any of these subjects were used in fitting."
    )


def number(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.4f}"


def interval(lower: float, upper: float) -> str:
    return "n/a" if math.isnan(lower) else f"{number(lower)} to {number(upper)}"


def amount(value: float) -> str:
    """Four significant digits, but a large number in full."""
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
