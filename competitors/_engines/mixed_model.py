"""A linear mixed model of one marker: each subject has a level and a slope of their own."""

import numpy as np

_ROUNDS, _TOLERANCE = 200, 1e-5


class MixedModel:
    """Fitted by maximum likelihood, with the EM algorithm on each subject's sums.

    Attributes
    ----------
    mean, covariance
        Of the subjects' intercepts and slopes.
    noise
        The variance of a measurement about the subject's line.
    """

    def __init__(self, subject: np.ndarray, time: np.ndarray, value: np.ndarray) -> None:
        owner = np.unique(subject, return_inverse=True)[1]
        sums = np.column_stack([np.bincount(owner, term) for term in terms(time, value).T])
        spread = value.var()
        self.mean, self.noise = np.array([value.mean(), 0.0]), spread / 2
        self.covariance = np.diag([1, 1 / np.mean(time**2)]) * spread / 2
        for _ in range(_ROUNDS):
            line, doubt = self._posterior(sums)
            self.mean, before = line.mean(axis=0), self.noise
            self.covariance = np.cov(line.T, bias=True) + doubt.mean(axis=0)
            second = doubt + line[:, :, None] * line[:, None]
            squares = value @ value - 2 * np.sum(line * sums[:, 4:])
            squares += np.sum(second.reshape(-1, 4) * sums[:, :4])
            # A marker that is an exact line, such as age, would leave no noise to divide by.
            self.noise = max(squares / len(value), 1e-6 * spread)
            if abs(self.noise - before) < _TOLERANCE * before:
                break

    def lines(self, sums: np.ndarray) -> np.ndarray:
        """The best predictions of intercept and slope, from rows of summed `terms`."""
        return self._posterior(sums)[0]

    def _posterior(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prior = np.linalg.pinv(self.covariance)
        a, b, _, d = (prior.ravel() + sums[:, :4] / self.noise).T
        doubt = (np.array([d, -b, -b, a]) / (a * d - b * b)).T.reshape(-1, 2, 2)
        return np.einsum("sab,sb->sa", doubt, prior @ self.mean + sums[:, 4:] / self.noise), doubt


def terms(time: np.ndarray, value: np.ndarray) -> np.ndarray:
    """What each measurement adds to its subject's Z'Z and Z'y."""
    return np.column_stack([np.ones(len(time)), time, time, time**2, value, value * time])
