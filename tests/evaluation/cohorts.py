"""Small cohorts with known hazards, shared by the evaluation tests."""

import numpy as np
import pandas as pd

from rhf.data.records import as_records
from rhf.paths import HazardPaths


def paths_of(y, level, breaks=(1.0,), shape=(1.0,)):
    """The hazard `level` of each row, times `shape` in each cell of `breaks`."""
    records = as_records(y)
    level, shape = np.asarray(level, dtype=float)[records.rows], np.asarray(shape)
    cuts = np.asarray(breaks)[:-1]
    return HazardPaths(records, breaks, lambda r, t: level[r] * shape[np.searchsorted(cuts, t)])


def table(*rows):
    return pd.DataFrame(rows, columns=["id", "start", "stop", "event"])


def awkward(seed, n=40, unbroken=False):
    """Whole-number times and few hazard levels, so ties abound; late entry, gaps, recurrences."""
    rng = np.random.default_rng(seed)
    rows = []
    for subject in range(n):
        time = 0 if unbroken else rng.integers(3)
        for _ in range(rng.integers(1, 5)):
            stop = time + rng.integers(1, 4)
            rows.append((subject, time, stop, rng.random() < 0.3))
            time = stop + (not unbroken and rng.random() < 0.2)
    y = table(*rows).sample(frac=1, random_state=seed)
    return paths_of(y, rng.integers(1, 6, len(y)) / 16, (2.0, 4.5, 7.0), (1.0, 0.5, 2.0))


def monitored(seed, n, recurrent=False, frailty=0.0):
    """A marker redrawn every half unit of time, with hazard 0.2 exp(marker): (y, true hazard)."""
    rng = np.random.default_rng(seed)
    visits = 8
    hazard = 0.2 * np.exp(rng.normal(size=(n, visits)))
    own = rng.gamma(1 / frailty, frailty, (n, 1)) if frailty else 1.0
    start = np.broadcast_to(0.5 * np.arange(visits), (n, visits))
    event_time = start + rng.exponential(1 / (hazard * own + 1e-12))
    end = np.minimum(start + 0.5, rng.uniform(1, 8, (n, 1)))
    event = event_time <= end
    kept = start < end
    if not recurrent:
        kept &= np.cumsum(event, axis=1) - event == 0
    columns = {"start": start, "stop": np.minimum(event_time, end), "event": event}
    y = pd.DataFrame({"id": np.nonzero(kept)[0]} | {k: v[kept] for k, v in columns.items()})
    return y, hazard[kept]


def static(seed, n):
    """One record per subject with a constant hazard: (y, true hazard)."""
    rng = np.random.default_rng(seed)
    hazard = 0.3 * np.exp(rng.normal(size=n))
    time, censoring = rng.exponential(1 / hazard), rng.uniform(0, 8, n)
    y = pd.DataFrame({"id": np.arange(n), "start": 0.0, "stop": np.minimum(time, censoring)})
    return y.assign(event=time <= censoring), hazard


def resampled(paths, counts):
    """The cohort in which subject i really appears counts[i] times."""
    records = paths.records
    drawn = np.repeat(np.arange(records.n_subjects), counts)
    source = np.concatenate([np.arange(*records.offsets[i : i + 2]) for i in drawn])
    y = pd.DataFrame({name: getattr(records, name)[source] for name in ("start", "stop", "event")})
    y["id"] = np.repeat(np.arange(len(drawn)), np.diff(records.offsets)[drawn])
    return HazardPaths(as_records(y), paths.breaks, lambda r, t: paths.hazard(source[r], t))


def pair_share(cases, controls):
    if not len(cases) or not len(controls):
        return np.nan
    return np.mean([(a > b) + 0.5 * (a == b) for a in cases for b in controls])
