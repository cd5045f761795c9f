"""A simulated liver clinic, to try the library on."""

import numpy as np
import pandas as pd

from rhf.errors import DataError

# Each diagnosis, with its log hazard ratio for death.
_DIAGNOSES = {"alcohol": 0.5, "autoimmune": -0.4, "viral": 0.0}
# Times are counted in thousandths of a year, so that a stop equals the next start exactly.
_YEAR = 1000
_VISIT_GAP = (300, 700)
_FOLLOW_UP = (2 * _YEAR, 8 * _YEAR)


def example_cohort(
    n_subjects: int = 1000, *, competing: bool = False, random_state: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate patients who visit a liver clinic about twice a year, for two to eight years.

    The hazard of death rises with age, with bilirubin and with how fast bilirubin is climbing,
    so a patient's past says more than the last visit alone. It falls with albumin, and differs by
    diagnosis. Cholesterol has no effect. No value depends on anything after its record's start.

    Parameters
    ----------
    n_subjects : int
        The number of patients.
    competing : bool
        Whether follow-up can also end in a transplant, which is likelier for young patients with
        high bilirubin.
    random_state : int
        The seed. Another seed gives new patients from the same clinic.

    Returns
    -------
    X : DataFrame
        One row per visit: `age` at entry, `diagnosis` (a category), and the measurements
        `bilirubin`, `albumin` and `cholesterol`. The last two are missing at some visits.
    y : DataFrame
        The same rows' `id`, `start` (the visit), `stop` (the next visit, or the end of follow-up)
        and `event`. Times are years since entry. The event is 1 for a death and otherwise 0; with
        `competing` it is "death", "transplant" or "censored".

    Examples
    --------
    >>> X, y = rhf.example_cohort(200, competing=True)
    >>> list(X)
    ['age', 'diagnosis', 'bilirubin', 'albumin', 'cholesterol']
    >>> sorted(y["event"].unique())
    ['censored', 'death', 'transplant']
    """
    if not isinstance(n_subjects, int | np.integer) or n_subjects < 1:
        raise DataError(f"n_subjects must be a whole number of 1 or more, not {n_subjects!r}.")
    rng = np.random.default_rng(random_state)
    # Arrays are patients x 1, or patients x visits with enough visits for the longest follow-up.
    patients, visits = (n_subjects, 1), (n_subjects, _FOLLOW_UP[1] // _VISIT_GAP[0] + 1)
    gap = rng.integers(*_VISIT_GAP, visits)
    start = gap.cumsum(axis=1) - gap

    age = rng.integers(30, 76, patients)
    diagnosis = rng.integers(len(_DIAGNOSES), size=patients)
    climb = rng.normal(0.1, 0.2, patients)  # of log bilirubin, per year
    log_bilirubin = rng.normal(0.3, 0.55, patients) + climb * start / _YEAR
    # Albumin wanders, and is drawn back to the population's mean.
    albumin = rng.normal(size=visits)
    for visit in range(1, visits[1]):
        albumin[:, visit] = 0.8 * albumin[:, visit - 1] + 0.6 * albumin[:, visit]

    effect = np.array(list(_DIAGNOSES.values()))[diagnosis] + 0.03 * (age - 52) - 0.45 * albumin
    death = np.exp(-4.2 + effect + 1.1 * log_bilirubin + 4.0 * climb)
    transplant = competing * np.exp(-4.3 + 1.1 * log_bilirubin - 0.04 * (age - 52))
    wait = np.ceil(_YEAR * rng.exponential(size=visits) / (death + transplant))
    is_death = rng.uniform(size=visits) * (death + transplant) < death

    length = np.minimum(gap, rng.integers(*_FOLLOW_UP, patients) - start)
    has_event = wait <= length
    seen = (length > 0) & (has_event.cumsum(axis=1) == has_event)
    cause = np.where(has_event, np.where(is_death, 1, 2), 0)

    def table(**columns: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({k: np.broadcast_to(v, visits)[seen] for k, v in columns.items()})

    def sometimes(values: np.ndarray, missing: float) -> np.ndarray:
        return np.where(rng.uniform(size=visits) < missing, np.nan, values)

    X = table(
        age=age,
        diagnosis=diagnosis,
        bilirubin=np.exp(log_bilirubin + rng.normal(0, 0.15, visits)).round(2),
        albumin=sometimes((3.6 + 0.4 * albumin).round(1), 0.1),
        cholesterol=sometimes(rng.normal(200, 30, patients) + rng.normal(0, 15, visits), 0.3),
    ).round({"cholesterol": 0})
    X["diagnosis"] = pd.Categorical.from_codes(X["diagnosis"], list(_DIAGNOSES))
    y = table(
        id=np.arange(1, n_subjects + 1)[:, None],
        start=start / _YEAR,
        stop=(start + np.minimum(wait, length)) / _YEAR,
        event=np.array(["censored", "death", "transplant"])[cause] if competing else cause,
    )
    return X, y
