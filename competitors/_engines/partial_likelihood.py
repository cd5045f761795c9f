"""A starting point for lifelines: the maximum of Efron's partial likelihood by running sums.

lifelines scans every record at every event time in each Newton step. From this start it needs
one step instead of about eight, and the coefficients reported are still its own.
"""

import numpy as np
from scipy import sparse

_MAX_STEPS = 30


class PartialLikelihood:
    """Records are at risk at the event times numbered ``enter + 1`` to ``leave``."""

    def __init__(self, enter: np.ndarray, leave: np.ndarray, event: np.ndarray) -> None:
        self.enter, self.leave = enter, leave
        self.cases = np.flatnonzero(event)[np.argsort(leave[event], kind="stable")]
        self.case_time = leave[self.cases]
        self.size = int(leave.max()) + 1
        ties = np.bincount(self.case_time)
        place = np.arange(len(self.cases)) - (np.cumsum(ties) - ties)[self.case_time]
        self.removed = place / ties[self.case_time]
        self._changes = self._sum_by(leave) - self._sum_by(enter)
        self._tied = self._sum_by(self.case_time)

    def derivatives(self, X: np.ndarray, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log likelihood, its gradient, and the information matrix."""
        score = X @ beta
        score -= score.max()
        risk = np.exp(score)
        total = self._risk_set_sums(risk[:, None])[:, 0]
        means = self._risk_set_sums(risk[:, None] * X) / total[:, None]
        baseline = np.cumsum(np.bincount(self.case_time, 1 / total, self.size))
        expected = baseline[self.leave] - baseline[self.enter]
        expected[self.cases] -= np.bincount(self.case_time, self.removed / total)[self.case_time]
        rooted = X * np.sqrt(np.maximum(expected * risk, 0))[:, None]
        return (
            float(score[self.cases].sum() - np.log(total).sum()),
            X[self.cases].sum(axis=0) - means.sum(axis=0),
            rooted.T @ rooted - means.T @ means,
        )

    def identifiable(self, X: np.ndarray) -> list[int]:
        """The standardised columns that vary within risk sets, beyond what earlier ones explain."""
        left = self.derivatives(X, np.zeros(X.shape[1]))[2] / len(self.cases)
        kept = []
        for j in range(X.shape[1]):
            if left[j, j] > 1e-9:
                kept.append(j)
                left = left - np.outer(left[j], left[j]) / left[j, j]
        return kept

    def maximise(self, X: np.ndarray, ridge: float) -> np.ndarray | None:
        """The coefficients, or None if the likelihood keeps rising as one of them grows."""

        def penalised(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            with np.errstate(all="ignore"):
                value, gradient, information = self.derivatives(X, beta)
            information += ridge * np.eye(len(beta))
            return value - ridge * beta @ beta / 2, gradient - ridge * beta, information

        beta = np.zeros(X.shape[1])
        value, gradient, information = penalised(beta)
        for _ in range(_MAX_STEPS):
            try:
                step = np.linalg.solve(information, gradient)
            except np.linalg.LinAlgError:
                return None
            if abs(step @ gradient) < 1e-9:
                # At a finite maximum the step vanishes with the gain; at infinity it does not.
                return beta + step if np.abs(X @ step).max() < 0.05 else None
            for _ in range(_MAX_STEPS):
                trial = penalised(beta + step)
                if np.isfinite(trial[0]) and trial[0] >= value - 1e-11 * abs(value):
                    break
                step /= 2
            else:
                return None
            beta += step
            value, gradient, information = trial
        return None

    def breslow(self, risk: np.ndarray) -> np.ndarray:
        """The cumulative baseline hazard: zero, then its value at each event time."""
        at_risk = np.cumsum((self._changes @ risk)[::-1])[::-1]
        return np.cumsum(np.bincount(self.case_time, 1 / at_risk[self.case_time]))

    def _sum_by(self, time: np.ndarray) -> sparse.csc_array:
        n = len(time)
        return sparse.csc_array((np.ones(n), time, np.arange(n + 1)), shape=(self.size, n))

    def _risk_set_sums(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum over its risk set, less Efron's share of the tied events."""
        at_risk = np.cumsum((self._changes @ values)[::-1], axis=0)[::-1]
        tied = self._tied @ values[self.cases]
        return at_risk[self.case_time] - self.removed[:, None] * tied[self.case_time]
