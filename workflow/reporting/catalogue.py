"""The order and roles of what a report shows. Labels come from the plug-ins, and run.json."""

from dataclasses import dataclass

from workflow import plugins, registry

PROTOCOLS = plugins.PROTOCOLS
PAPER_METHODS = ("rhf", "boxhed", "cox_tdc", "rsf", "rsf_landmark", "loghaz_nn", "deepsurv")
_FIRST_METHODS = ("rhf_forecast", "rhf_tuned", "rhf_default", *PAPER_METHODS, "rhf_raw")
# In the order of display, with all other methods before the references.
METHODS = {name: registry.label(name) for name in _FIRST_METHODS}
REFERENCES = {name: registry.label(name) for name in (*registry.TRUTHS, "no_covariates")}
SIMULATIONS = {
    name: plugins.constant(source, "label", name)
    for name, source in sorted(
        (plugins.find("simulation") | plugins.find("mechanism")).items(),
        key=lambda one: one[0][:3] != "sim",
    )
}
# The first of these that a scenario holds is "the forest" of its comparisons.
FORESTS = ("rhf_forecast", "rhf_tuned", "rhf_default", "rhf", "rhf_raw")
# Variants of one method would shift every other method's rank. Outside the paper's protocol the
# tuned forest is ranked, as it is the one that we recommend.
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


def _shipped(name: str) -> Score:
    defaults = {"LABEL": name, "BETTER": None, "LOG_SCALE": False, "REFERENCE": None}
    return Score(name, *(plugins.constant(f"metrics.{name}", *one) for one in defaults.items()))


_FIRST_SCORES = (
    *("iauc_cumulative", "iauc_incident", "relative_mse", "relative_mse_observed", "test_risk"),
    *(
        "relative_mse_at_risk",
        "auc_incident",
        "forecast_mse",
        "brier_skill",
        "forecast_brier",
        "forecast_auc",
    ),
)
SCORES = {name: _shipped(name) for name in [*_FIRST_SCORES, *plugins.find("score")]}
# Under the paper's protocol these get a figure of their own, so that the main ones are the paper's.
RMSE_VARIANTS = ("relative_mse_observed", "relative_mse_at_risk")
SECONDS = Score("seconds", "CPU seconds", "lower", log_scale=True)
