"""The signs of lookahead. An honest covariate shifts the odds of the future, but never fixes it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rhf.data.lookahead.sample import Column, Sample

BLANK = "to be blank for those who left before a certain time"
LATER_TIME = "to be the time of something that happened later in follow-up"
AT_STOP = "to be measured at the record's stop, not at its start"
RESCALED = (
    "to change at times chosen after follow-up was known, as short and long follow-ups have "
    "equally many records"
)

# The share of variance that may stay unexplained. A hazard ratio of 100 between two halves of a
# cohort leaves 0.09, and one of e^5 for each standard deviation leaves 0.06.
_UNEXPLAINED = 0.03
_UNEXPLAINED_BY_SUMMARY = 0.003  # the mean of many noisy readings nears an honest level
_FEWEST = 10
_FEW_VALUES = 4
_MOST_LEVELS = 8
_SUMMARIES = ("last value", "mean", "maximum", "minimum", "sum")


def computed_from_the_end(column: Column, sample: Sample, n_columns: int) -> str | None:
    """Whether the column is a function of a fact of the future, and of nothing known before.

    Sorted by a fact, any function of it is smooth. The sum of squared steps between neighbours
    estimates the variance left unexplained (von Neumann's ratio), whatever the function's shape.
    """
    witnesses = np.array([fact.witnesses for fact in sample.facts])
    timed = np.array([fact.timed for fact in sample.facts])
    for view, of_blanks in _views(column):
        known = ~np.isnan(view)
        ordered = np.sort(view[known])
        n_values = 1 + np.count_nonzero(np.diff(ordered))
        if n_values == 1:
            continue
        least = np.square(np.diff(ordered)).sum()
        before, after = _steps(view, sample.by_known), _steps(view, sample.by_fact)
        open_before = np.square(before).sum(axis=1) - least
        open_after = np.square(after).sum(axis=1) - least
        # Were the column honest, the witnesses alone would leave their share unexplained.
        share = witnesses[:, known].mean(axis=1)
        allowed = _UNEXPLAINED * share * open_before.min()
        coarse = n_values < _FEW_VALUES
        evidence = share * np.count_nonzero(before[open_before.argmin()])
        # In a small study, a strong predictor can part early from late events by chance.
        enough = evidence >= _FEWEST * (1 + coarse * timed) + np.log10(n_columns)
        if coarse and len(np.unique(view[known & ~sample.is_last])) > 1:
            enough &= [not fact.by_schedule for fact in sample.facts]
        if (hit := enough & (open_after < allowed)).any():
            fact = sample.facts[np.where(hit, open_after, np.inf).argmin()]
            return BLANK if of_blanks and fact.values is sample.follow_up else fact.cause
    return None


def _views(column: Column) -> Iterator[tuple[np.ndarray, bool]]:
    """Its ranks; where it is blank (marked True), is unchanged, and has each common value."""
    blank = np.isnan(column.drawn)
    with np.errstate(over="ignore"):
        values = column.drawn[~blank].astype(np.float32)
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)

    def spread(known: np.ndarray) -> np.ndarray:
        view = np.full(len(blank), np.nan)
        view[~blank] = known
        return view

    if column.numeric:
        yield spread((2 * np.cumsum(counts) - counts)[codes]), False
    yield blank.astype(float), True
    yield np.sign(np.abs(column.drawn - column.previous)), False
    if len(counts) > 2 or not column.numeric:
        for code in np.argsort(-counts, kind="stable")[:_MOST_LEVELS]:
            if counts[code] >= _FEWEST:
                yield spread(codes == code), False


def _steps(view: np.ndarray, orders: np.ndarray) -> np.ndarray:
    arranged = view[orders]
    return np.diff(arranged[~np.isnan(arranged)].reshape(len(orders), -1))


def blank_after_exit(column: Column, sample: Sample) -> str | None:
    """Whether a value at entry promises survival to some time, and says little after that.

    This finds a later visit's column even if some who were still there missed the visit.
    """
    filled = ~np.isnan(column.first)
    if filled.all() or not filled.any():
        return None
    order = np.argsort(sample.follow_up, kind="stable")
    events = order[sample.ends_in_event[order]]
    n_early = np.searchsorted(sample.follow_up[events], sample.follow_up[filled].min())
    following = filled[events[n_early : 2 * n_early]]
    return BLANK if following.sum() >= 2 * _FEWEST and following.mean() > 1 / 3 else None


def time_within_follow_up(column: Column, sample: Sample) -> str | None:
    """Whether a value at entry is a later time, such as a transplant's, that everyone lives to."""
    wait = column.first - sample.entry
    ahead = wait > 0
    if not column.numeric or np.any(wait[ahead] > sample.follow_up[ahead] * (1 + 1e-6)):
        return None
    if len(np.unique(wait[ahead & sample.ends_in_event])) < _FEWEST:  # it may simply protect
        return None
    events = np.sort(sample.follow_up[sample.ends_in_event]) * (1 + 1e-6)
    expected_sooner = np.searchsorted(events, wait[ahead]).sum() / len(wait)
    return LATER_TIME if expected_sooner > 1.5 * _FEWEST else None


def measured_at_stop(column: Column, sample: Sample) -> str | None:
    """Whether the change into a record grows with that record's length, not the previous one's.

    A marker moves further in a longer time, so this tells between which times it moved.
    """
    if not column.numeric:
        return None
    change = np.abs(np.diff(column.whole, prepend=np.nan))
    at = np.flatnonzero(sample.joined & (change > 0))
    if len(at) < 5 * _FEWEST:
        return None
    ranks = _ranks(change[at], sample.length[at], sample.length[at - 1]) / len(at)
    # Compare like visits, since a schedule can put a long record after a large change.
    _, visit, counts = np.unique(sample.visit[at], return_inverse=True, return_counts=True)
    ranks -= np.array([np.bincount(visit, row) / counts for row in ranks])[:, visit]
    # The ridge keeps a length that hardly varies from getting a large slope.
    inverse = np.linalg.inv(ranks[1:] @ ranks[1:].T + np.eye(2) * len(at) / 120)
    own, previous = slopes = inverse @ ranks[1:] @ ranks[0]
    noise = np.square(ranks[0] - slopes @ ranks[1:]).sum() / max(1, len(at) - len(counts) - 2)
    clear = own > 5 * np.sqrt(noise * inverse[0, 0])
    return AT_STOP if clear and own - max(previous, 0) > 0.2 else None


def cut_to_fit_follow_up(sample: Sample) -> bool:
    """Whether visits stretch over follow-up, but a longer follow-up does not bring more of them."""
    counts, ended = sample.counts, sample.ends_in_event
    if len(counts) < 5 * _FEWEST or not _FEWEST <= ended.sum() <= len(counts) - _FEWEST:
        return False
    time, last_visit, number = _standardised(_ranks(sample.follow_up, sample.last_visit, counts))
    return bool(
        counts.mean() >= 3
        and time @ last_visit > 0.8
        and abs(time @ number) < 0.2
        # Visits that come faster when ill would spread the counts widely,
        and counts.var() < 1.5 * counts.mean()
        # and with a record for each stage of a disease the censored would have fewer.
        and counts[~ended].mean() > 0.85 * counts[ended].mean()
    )


class Summary(NamedTuple):
    """A numeric column by subject."""

    first: np.ndarray
    earliest: np.ndarray  # the first value that is not blank, for the leading subjects
    overall: np.ndarray | None  # one row for each of _SUMMARIES; None for a fixed column


def summarise(column: Column, sample: Sample) -> Summary:
    values, at = column.whole, sample.offsets
    highest, lowest = np.fmax.reduceat(values, at), np.fmin.reduceat(values, at)
    if not (highest > lowest).any():
        return Summary(column.first.copy(), highest, None)
    by_subject = pd.Series(values).groupby(np.cumsum(sample.visit == 0))
    overall = [by_subject.last(), by_subject.mean(), highest, lowest, by_subject.sum(min_count=1)]
    return Summary(column.first.copy(), by_subject.first().to_numpy(), np.array(overall))


def summaries_of_others(columns: dict[int, Summary]) -> Iterator[tuple[int, int, str]]:
    """Fixed columns that summarise a varying one, such as "ever treated": with which, and how."""
    fixed = [j for j, column in columns.items() if column.overall is None]
    varying = {j: column.overall for j, column in columns.items() if column.overall is not None}
    if not fixed or not varying:
        return
    values = np.array([columns[j].earliest for j in fixed])
    unit = _standardised(values)
    # The subjects who differ from a typical one are the evidence.
    typical = pd.DataFrame(values).median(axis=1).to_numpy()[:, None]
    enough = np.count_nonzero(np.abs(values - typical) > 0, axis=1) >= _FEWEST
    for source, overall in varying.items():
        candidates = _standardised(np.vstack([columns[source].earliest, overall]))
        unexplained = np.maximum(1 - np.square(unit @ candidates.T), 1e-9)
        hit = unexplained[:, 1:].min(axis=1) < _UNEXPLAINED_BY_SUMMARY * unexplained[:, 0]
        for k in np.flatnonzero(hit & enough):
            yield fixed[k], source, _SUMMARIES[unexplained[k, 1:].argmin()]


def adding_up_to_follow_up(columns: dict[int, Summary], sample: Sample) -> list[int]:
    """Columns that give the time to the event between them, as age at entry and at exit do."""
    ended = sample.ends_in_event
    usable = [j for j, column in columns.items() if not np.isnan(column.first[ended]).any()]
    spare = int(ended.sum()) - len(usable) - 2
    if len(usable) < 2 or spare < 2 * _FEWEST:
        return []
    rows = [sample.follow_up, sample.entry, *(columns[j].first for j in usable)]
    time, entry, *others = _standardised(np.array(rows)[:, ended])
    if np.sort(np.square(time))[:-_FEWEST].sum() < 0.1:  # a few outliers are easily fitted
        return []
    design = np.array([entry, *others])
    inverse = np.linalg.inv(design @ design.T + 1e-9 * np.eye(len(design)))
    slopes = inverse @ design @ time
    unexplained = np.square(time - slopes @ design).sum() * ended.sum() / spare
    if unexplained >= _UNEXPLAINED * (1 - (time @ entry) ** 2):
        return []
    lost_without = (np.square(slopes) / np.diag(inverse))[1:]
    return [j for j, lost in zip(usable, lost_without, strict=True) if lost > 0.1]


def _ranks(*rows: np.ndarray) -> np.ndarray:
    return np.array([pd.Series(row).rank() for row in rows])


def _standardised(rows: np.ndarray) -> np.ndarray:
    """Rows whose products are correlations. A blank counts as the mean."""
    known = ~np.isnan(rows)
    rows = np.where(known, rows, 0)
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    mean = rows.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    centred = np.where(known, rows - mean, 0)
    return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)
