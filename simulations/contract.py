"""What a simulation provides: latent subjects and their true hazard (supplement S1)."""

from abc import ABC, abstractmethod

import numpy as np

State = dict[str, np.ndarray]


class Mechanism(ABC):
    """A sample of latent subjects. One subclass per file; the file's name is the simulation's.

    Methods take pairs: ``subject`` (positions from 0) and ``time`` broadcast against each other.

    Attributes:
        x: The static covariates, subjects x ``n_static``, uniform on [0, 1].
        entry: When each subject comes under observation.
    """

    label: str = ""
    n_static: int = 10
    mean_censoring: float = 1.0  # of the exponential time from entry to censoring
    end_of_study: float = np.inf

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self.x = rng.uniform(size=(n, self.n_static))
        self.entry = np.zeros(n)

    @abstractmethod
    def trajectories(self, subject: np.ndarray, time: np.ndarray) -> State:
        """The latent value of each time-varying covariate, by column name."""

    @abstractmethod
    def hazard_given(self, subject: np.ndarray, time: np.ndarray, state: State) -> np.ndarray:
        """The hazard if the time-varying covariates had the values in ``state``."""

    @abstractmethod
    def cumulative_hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The integral of ``hazard`` from zero to ``time``."""

    def hazard(self, subject: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The true hazard, along the latent path."""
        return self.hazard_given(subject, time, self.trajectories(subject, time))

    def observe_static(self, rng: np.random.Generator) -> np.ndarray:
        """The static covariates as methods see them."""
        return self.x

    def measure(self, subject: np.ndarray, time: np.ndarray, rng: np.random.Generator) -> State:
        """What is on record after each visit. Visits are sorted by subject, then time."""
        return self.trajectories(subject, time)


def truncated_normal(rng: np.random.Generator, sd: float, size: int | tuple) -> np.ndarray:
    """Draws from N(0, sd^2) truncated at four standard deviations."""
    draws = rng.standard_normal(size)
    while (outside := np.abs(draws) > 4).any():
        draws[outside] = rng.standard_normal(outside.sum())
    return sd * draws


def time_between(
    intercept: np.ndarray, slope: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """When a line enters and leaves (low, high), from time zero on; equal if it never does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = (low - intercept) / slope, (high - intercept) / slope
    inside = (low < intercept) & (intercept < high)
    enters = np.where(slope == 0, 0.0, np.minimum(first, second))
    leaves = np.where(slope == 0, np.where(inside, np.inf, 0.0), np.maximum(first, second))
    return np.maximum(enters, 0.0), np.maximum(leaves, 0.0)


def integrate_exponential(
    intercept: np.ndarray, slope: np.ndarray, lower: np.ndarray | float, upper: np.ndarray
) -> np.ndarray:
    """The integral of exp(intercept + slope * t) from lower to upper; zero if upper <= lower."""
    lower = np.minimum(lower, upper)
    width = upper - lower
    rise = slope * width
    growth = np.where(rise == 0, 1.0, np.expm1(rise) / np.where(rise == 0, 1.0, rise))
    return np.exp(intercept + slope * lower) * width * growth
