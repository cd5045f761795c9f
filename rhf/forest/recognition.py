"""Recognise a model's training subjects one by one, from fingerprints that hold no ids.

A fingerprint is a hash of binned covariates and of times rounded to about four digits, so that
it survives a text file and single precision. There are four kinds, from strict to lax: all of
a subject's records; one record's covariates and stop; one record's covariates; and the last
record seen coarsely, in several ways. The lax kinds find a subject who has lost rows or
follow-up, or whose values were rounded or partly changed.

Strangers can share a fingerprint, as they do with a few discrete covariates and tied times. So
the matches of a kind count only if there are clearly more of them than chance would give.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import betaln, pdtr, pdtrc

from rhf.data.records import Records
from rhf.forest._runtime import slices
from rhf.forest.binning import MISSING
from rhf.storage.archive import Part, require

KEPT_RECORDS = 8  # of each subject: the first, the last, and some evenly between
_VIEWS = 12  # of the last record, each with other cuts and other covariates
_VIEW_COLUMNS, _VIEW_LEVELS = 10, 16
_FALSE_ALARM = 1e-3
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """``whole`` has one hash per training subject.

    ``ends`` and ``states`` are subjects x kept records and ``views`` subjects x views, with zero
    where a hash is not the subject's alone. A view joins ``widths`` bins of each covariate.
    ``chance`` is, for each of the four kinds, the probability that a stranger's hash equals one
    that is some training subject's alone.
    """

    whole: np.ndarray
    ends: np.ndarray
    states: np.ndarray
    views: np.ndarray
    widths: np.ndarray
    chance: np.ndarray

    @classmethod
    def of(cls, bins: np.ndarray, records: Records) -> Self:
        """The fingerprints of training records, whose bins are in the same order."""
        state = _states(bins)
        whole = _whole(state, records)
        counts = np.diff(records.offsets)
        steps = np.linspace(0, 1, min(KEPT_RECORDS, counts.max()))
        kept = records.offsets[:-1, None] + np.outer(counts - 1, steps).round().astype(np.int64)
        state, stop = state[kept], _rounded(records.stop[kept])
        # How probable each kept record's covariates and stop are, were they all independent.
        likely = np.ones(kept.shape)
        for column in bins:
            own = column[kept]
            likely *= (np.bincount(own.ravel()) / own.size)[own]
        likely_end = likely * _frequency(stop, kept)
        _, whole_chance = _exclusive(whole[:, None], likely_end[:, -1:])
        ends, end_chance = _exclusive(_mixed(state + stop), likely_end)
        states, state_chance = _exclusive(state, likely)
        last = bins[:, kept[:, -1]]
        widths = np.maximum(last.max(axis=1, where=last != MISSING, initial=0) // _VIEW_LEVELS, 1)
        views, likely = _views(bins, records, widths)
        views, view_chance = _exclusive(views, likely / _VIEWS)
        chance = np.array([whole_chance, end_chance, state_chance, view_chance])
        return cls(whole, ends, states, views, widths, chance)

    @property
    def are_coarse(self) -> bool:
        """Whether so many subjects are alike that some could hide among strangers."""
        return bool(self.chance[0] > 0.2 or 2 * len(np.unique(self.whole)) < len(self.whole))

    def stored(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def restored(cls, part: Part, n_subjects: int, n_features: int) -> Self:
        chance, widths = (
            part.array("chance", np.float64, 4),
            part.array("widths", np.uint8, n_features),
        )
        require(chance.min() >= 0 and widths.min() > 0, "fingerprints")
        return cls(
            part.array("whole", np.uint64, n_subjects),
            part.array("ends", np.uint64, n_subjects, None),
            part.array("states", np.uint64, n_subjects, None),
            part.array("views", np.uint64, n_subjects, _VIEWS),
            widths,
            chance,
        )

    def are_all_of(self, bins: np.ndarray, records: Records) -> bool:
        """Whether these are all the training subjects, unchanged, and no others."""
        return np.array_equal(np.sort(_whole(_states(bins), records)), np.sort(self.whole))

    def find(self, bins: np.ndarray, records: Records) -> np.ndarray:
        """Each subject's place among the training subjects, or -1."""
        state = _states(bins)
        whole = _whole(state, records)
        found = self._in_order(whole)
        if found.max() < 0 and records.event.any():
            found = self._as_a_group(whole)
        alone = _exclusive(self.whole[:, None], np.zeros((len(self.whole), 1)))[0]
        _claim(found, np.arange(len(whole)), whole, alone, self.chance[0])
        if found.min() < 0:
            ends = _mixed(state + _rounded(records.stop))
            _claim(found, records.subject, ends, self.ends, self.chance[1])
        if found.min() < 0:
            subject = np.repeat(np.arange(len(whole)), _VIEWS)
            views = _views(bins, records, self.widths)[0].ravel()
            _claim(found, subject, views, self.views, self.chance[3])
        # Training subjects with an event have kept its time, so some would have been found.
        if found.min() < 0 and (found.max() >= 0 or not records.event.any()):
            _claim(found, records.subject, state, self.states, self.chance[2])
        return found

    def _in_order(self, whole: np.ndarray) -> np.ndarray:
        """Find a part of the training table, or all of it among others, by the subjects' order.

        This works where subjects are too much alike to be told one by one.
        """
        found, is_part = np.full(len(whole), -1), len(whole) <= len(self.whole)
        few, many = (whole, self.whole) if is_part else (self.whole, whole)
        rest = enumerate(many.tolist())
        places = [next((k for k, own in rest if own == wanted), -1) for wanted in few.tolist()]
        if places[-1] < 0:
            return found
        _, kind, copies = np.unique(many, return_inverse=True, return_counts=True)
        choices = -betaln(len(many) - len(few) + 1, len(few) + 1) - np.log(len(many) + 1)
        # The root allows for tables that are both sorted by something else, such as time.
        if choices + np.log(copies[kind[places]] / len(many)).sum() / 2 < np.log(_FALSE_ALARM):
            found[slice(None) if is_part else places] = places if is_part else np.arange(len(few))
        return found

    def _as_a_group(self, whole: np.ndarray) -> np.ndarray:
        """Pair subjects off with identical training subjects, if nearly all find a partner.

        Which of several identical subjects is which does not matter. Strangers would bring
        hashes that training lacks, or more copies of a hash than it has.
        """
        order, own = np.argsort(self.whole, kind="stable"), np.argsort(whole, kind="stable")
        known, asked = self.whole[order], whole[own]
        first, end = np.searchsorted(known, asked), np.searchsorted(known, asked, side="right")
        place = first + np.arange(len(asked)) - np.searchsorted(asked, asked)
        found = np.full(len(whole), -1)
        if not np.array_equal(known, asked):
            _, firsts, copies = np.unique(asked, return_index=True, return_counts=True)
            room, sizes = (end - first)[firsts], np.unique(known, return_counts=True)[1]
            unseen = max(np.mean(sizes == 1) * len(sizes) / len(known) - self.chance[0], 0.0)
            # Common hashes show the sampling rate even within a subgroup; rare ones do not.
            common, rare = room >= 10, sizes[sizes < 10]
            rate = copies[common].sum() / max(room[common].sum(), 1)
            expected = (
                unseen * len(asked)
                + pdtrc(room[common], rate * room[common]).sum()
                + pdtrc(rare, (rare - 1) * len(asked) / len(known)).sum()
            )
            misfits = np.count_nonzero(copies > room)
            if 4 * misfits > expected or pdtr(misfits, expected) > _FALSE_ALARM / 10:
                return found
        found[own[place < end]] = order[place[place < end]]
        return found


def _claim(
    found: np.ndarray, subject: np.ndarray, hashes: np.ndarray, kept: np.ndarray, chance: float
) -> None:
    """Give subjects not yet found the training subject with whom they share most hashes."""
    free = kept != 0
    n_kept = np.count_nonzero(free)
    free[found[found >= 0]] = False
    asked = found[subject] < 0
    asked[1:] &= (hashes[1:] != hashes[:-1]) | (subject[1:] != subject[:-1])
    if not free.any() or not asked.any():
        return
    order = np.argsort(kept[free])
    known, owner = kept[free][order], np.nonzero(free)[0][order]
    subject, hashes = subject[asked], hashes[asked]
    place = np.minimum(np.searchsorted(known, hashes), len(known) - 1)
    hit = known[place] == hashes
    pairs, votes = np.unique(
        subject[hit] * np.int64(len(kept)) + owner[place[hit]], return_counts=True
    )
    who, whom = np.divmod(pairs[np.argsort(-votes, kind="stable")], len(kept))
    who, best = np.unique(who, return_index=True)
    expected = chance * len(hashes) * len(known) / n_kept
    if len(who) > 3 * expected and pdtrc(len(who) - 1, expected) < _FALSE_ALARM:
        found[who] = whom[best]


def _exclusive(hashes: np.ndarray, likely: np.ndarray) -> tuple[np.ndarray, float]:
    """Zero the hashes that subjects share; and the chance that a stranger's is among the rest.

    Hashes that exactly two subjects share estimate that chance (Good and Turing), but cannot
    show how far below one in the number of subjects it is. The product ``likely`` can, and its
    power allows for covariates that go together.
    """
    hashes = hashes.copy()
    for k in range(1, hashes.shape[1]):
        hashes[(hashes[:, :k] == hashes[:, k : k + 1]).any(axis=1), k] = 0
    used = hashes != 0
    _, place, copies = np.unique(hashes[used], return_inverse=True, return_counts=True)
    hashes[used] *= copies[place] == 1
    twice, likely = np.count_nonzero(copies == 2), likely[hashes != 0]
    at_most = 2 * (twice + 2 * np.sqrt(twice) + 3) / len(place)
    guess = 4 * twice / len(place) + np.sum(likely**0.75)
    return hashes, max(likely.sum(), min(at_most, guess))


def _frequency(stop: np.ndarray, record: np.ndarray) -> np.ndarray:
    """How probable it is that another record has each of these stops."""
    _, first, back = np.unique(record, return_index=True, return_inverse=True)
    _, place, copies = np.unique(stop.ravel()[first], return_inverse=True, return_counts=True)
    once = min(1.0, (2 * int(np.sum(copies == 2)) + 1) / max(int(np.sum(copies == 1)), 1))
    return (np.maximum(copies - 1, once) / len(first))[place][back].reshape(stop.shape)


def _states(bins: np.ndarray) -> np.ndarray:
    """A hash of each record's covariates."""
    hashes = np.ones(bins.shape[1], dtype=np.uint64)
    for part in slices(len(hashes), 1 << 15):
        own = hashes[part]
        for column in bins[:, part]:
            own *= _ODD
            own += column
        own[:] = _mixed(own)
    return hashes


def _views(bins: np.ndarray, records: Records, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Coarse hashes of each subject's last record, and how probable each is; subjects x views.

    A value that rounding has moved across the cut of one view stays within a level of the next.
    Each view leaves out a fifth of the covariates, or more of many, so none is in them all.
    """
    last = records.offsets[1:] - 1
    last = np.maximum(last - (records.start[last] == records.stop[last]), records.offsets[:-1])
    octaves = np.log2(np.maximum(records.stop[last], 1e-300)) + 1024
    usable = np.argsort(_mixed(np.arange(1, len(bins) + 1, dtype=np.uint64)))
    n_used = min(_VIEW_COLUMNS, len(bins) - (len(bins) + 2) // 5)
    hashes, likely = np.empty((len(last), _VIEWS), np.uint64), np.ones((len(last), _VIEWS))
    for view in range(_VIEWS):
        shift = (view * 5 % _VIEWS + 0.37) / _VIEWS
        levels = [2 * (_VIEW_LEVELS * octaves + shift).astype(np.int64) + records.event[last]]
        for j in np.take(usable, view * n_used + np.arange(n_used), mode="wrap"):
            own = bins[j, last].astype(np.int64)
            level = (own + int((shift + 0.618 * j) % 1 * widths[j])) // widths[j]
            levels.append(np.where(own == MISSING, MISSING, level))
        combined = np.full(len(last), view + 1, dtype=np.uint64)
        for level in levels:
            combined = combined * _ODD + level.astype(np.uint64)
            likely[:, view] *= np.bincount(level)[level] / len(last)
        hashes[:, view] = _mixed(combined)
    return hashes, likely


def _whole(state: np.ndarray, records: Records) -> np.ndarray:
    hashes = np.empty_like(state)
    for part in slices(len(hashes), 1 << 15):
        times = (_rounded(records.start[part]) << 32) + _rounded(records.stop[part])
        hashes[part] = _mixed(state[part] + (times << 8) + records.cause[part])
    hashes[records.start == records.stop] = 0  # fitting passed over closing records
    return np.add.reduceat(hashes, records.offsets[:-1])


def _rounded(times: np.ndarray) -> np.ndarray:
    """Times to 14 binary digits, as integers; the same from double and from single precision."""
    with np.errstate(over="ignore"):
        return ((np.abs(times).astype(np.float32).view(np.uint32) + 512) >> 10).astype(np.uint64)


def _mixed(z: np.ndarray) -> np.ndarray:
    """SplitMix64's scrambler."""
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)
