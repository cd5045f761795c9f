"""The library's self-tuning forest, as a user would call it: the time grid is its own."""

from competitors._engines.hazard_forest import ForestMethod, own_defaults
from rhf import TunedHazardForest


class TunedRHF(ForestMethod):
    label = "RHF (tuned)"
    defaults = own_defaults(TunedHazardForest())

    def estimator(self) -> TunedHazardForest:
        return TunedHazardForest(**self.settings, n_jobs=self.threads, random_state=self.seed)
