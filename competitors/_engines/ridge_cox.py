"""Cox regression with a ridge penalty on rows that all begin at time zero, for quick tuning."""

import numpy as np
from scipy.optimize import minimize


class RidgeCox:
    """The partial likelihood of some rows, with Breslow's rule for ties."""

    def __init__(self, Z: np.ndarray, time: np.ndarray, event: np.ndarray) -> None:
        self.Z, self.event = Z, event
        self.times, self._place = np.unique(time, return_inverse=True)
        self._count = np.bincount(self._place, event)

    def loss(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the partial log likelihood, and its gradient."""
        predictor = self.Z @ beta
        predictor = np.maximum(predictor - predictor.max(), -300)
        ratio = np.exp(predictor)
        at_risk = self._at_risk(ratio)
        expected = ratio * np.cumsum(self._count / at_risk)[self._place]
        loss = self._count @ np.log(at_risk) - predictor[self.event].sum()
        return loss, (expected - self.event) @ self.Z

    def fit(self, ridge: float, start: np.ndarray | None = None) -> np.ndarray:
        def penalised(beta: np.ndarray) -> tuple[float, np.ndarray]:
            loss, gradient = self.loss(beta)
            return loss + ridge * beta @ beta / 2, gradient + ridge * beta

        start = np.zeros(self.Z.shape[1]) if start is None else start
        return minimize(penalised, start, jac=True, method="L-BFGS-B", tol=1e-7).x

    def baseline(self, beta: np.ndarray) -> np.ndarray:
        """Breslow's increments of the cumulative hazard, at `times`."""
        return self._count / self._at_risk(np.exp(self.Z @ beta))

    def _at_risk(self, ratio: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(self._place, ratio)[::-1])[::-1]
