"""What the report knows of methods, scores and simulations; run.json adds a user's own."""

from dataclasses import dataclass

PROTOCOLS = {
    "paper": "The paper's protocol",
    "prospective": "Prospective protocol",
    "real": "Real data",
}
SIMULATIONS = {
    "sim1": "Simulation 1",
    "sim2": "Simulation 2",
    "sim3": "Simulation 3",
    "crossing": "Crossing effects",
    "noisy": "Noisy measurements",
}

# In the order of display, with a user's methods before the references.
METHODS = {
    "rhf_tuned": "RHF (tuned)",
    "rhf_default": "RHF (default)",
    "rhf": "RHF",
    "boxhed": "BoXHED",
    "cox_tdc": "Cox-TDC",
    "rsf": "RSF",
    "rsf_landmark": "RSF-LM",
    "loghaz_nn": "LogHazNN",
    "deepsurv": "DeepSurv",
    "rhf_raw": "RHF (raw)",
}
REFERENCES = {"true_hazard": "True hazard", "no_covariates": "No covariates"}
PAPER_METHODS = ("rhf", "boxhed", "cox_tdc", "rsf", "rsf_landmark", "loghaz_nn", "deepsurv")
# The first of these that a scenario holds is "the forest" of its comparisons.
FORESTS = ("rhf_tuned", "rhf_default", "rhf", "rhf_raw")
# Variants of one method would shift every other method's rank.
UNRANKED = frozenset({"rhf_tuned", "rhf_default", "rhf_raw", *REFERENCES})


@dataclass(frozen=True)
class Score:
    """A column of the score table. One without a `better` direction is shown but not ranked."""

    name: str
    label: str
    better: str | None = None
    log_scale: bool = False
    reference: float | None = None

    @property
    def sign(self) -> int:
        """The factor that makes larger values the better ones; 0 without a direction."""
        return {"higher": 1, "lower": -1, None: 0}[self.better]


SCORES = {
    score.name: score
    for score in (
        Score("iauc_cumulative", "Cumulative iAUC", "higher", reference=0.5),
        Score("iauc_incident", "Incident iAUC", "higher", reference=0.5),
        Score("relative_mse", "rMSE", "lower", log_scale=True, reference=1.0),
        Score("relative_mse_observed", "rMSE, observed path", "lower", True, 1.0),
        Score("test_risk", "Test risk", "lower"),
        Score("relative_mse_at_risk", "rMSE at risk", "lower", log_scale=True),
        Score("auc_incident", "Incident AUC", "higher", reference=0.5),
        Score("auc_landmark", "Landmark AUC", "higher", reference=0.5),
        Score("brier_landmark", "Landmark Brier score", "lower"),
    )
}
# Under the paper's protocol these get a figure of their own, so that the main ones are the paper's.
RMSE_VARIANTS = ("relative_mse_observed", "relative_mse_at_risk")
SECONDS = Score("seconds", "CPU seconds", "lower", log_scale=True)
