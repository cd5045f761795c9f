"""Sets up the Shapley game of each prediction: its players, and what it is compared with."""

import zlib
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import as_columns
from rhf.errors import DataError, warn, worded
from rhf.explain import _shapley
from rhf.explain._predictor import Predictor, in_model_order
from rhf.explain._result import TIME, Explanation
from rhf.explain._shapley import Guide, Players, Reference, Shares, typical_bins
from rhf.explain._sources import column_names, players_of
from rhf.forest._runtime import run_all
from rhf.forest.binning import N_BINS
from rhf.forest.inputs import tree_seeds, whole_number

_MOST_AT_RISK = 10_000
_FEW_AT_RISK = 10
# Predictions that exact values may take unasked: in all, and for one row. Then, if asked.
_EXACT_IN_ALL, _EXACT_FOR_ONE, _EXACT_LIMIT = 1 << 21, 1 << 18, 1 << 28


class Explainer:
    """``own`` predicts for the subjects to explain, and ``cohort`` for those of the baseline."""

    def __init__(
        self,
        model: Any,
        X: Any,
        y: Any,
        horizon: float | None,
        cause: Any,
        reference: tuple[Any, Any] | None,
        exact: bool | None,
        n_permutations: int,
    ) -> None:
        self.n_pairs = -(-whole_number("n_permutations", n_permutations, 8, 1_000_000) // 2)
        self.X, self.exact = X, exact
        self.own = self.cohort = Predictor(model, X, y, horizon, cause)
        if reference is not None:
            if not isinstance(reference, tuple | list) or len(reference) != 2:
                raise DataError("reference must be the pair (X, y) of a cohort's records.")
            X = reference[0]
            self.cohort = Predictor(model, *reference, horizon, cause)
        self.names, self.players = players_of(model, X, self.cohort)

    def run(
        self,
        subject: np.ndarray,
        now: np.ndarray,
        since: np.ndarray | None,
        index: pd.Index,
        random_state: Any,
        verbose: bool,
    ) -> Explanation:
        own, seed = self.own, int(tree_seeds(random_state, 1)[0])
        moments = [now] if since is None else [now, since]
        rows = np.flatnonzero(np.all([own.record(subject, at) >= 0 for at in moments], axis=0))
        if not len(rows):
            when = " and ".join(f"{at[0]:g}" for at in moments[::-1])
            raise DataError(
                f"No subject to explain is under observation at {when}. Choose a time within their "
                f"follow-up; the records run from {own.records.start.min():g} to "
                f"{own.records.stop.max():g}."
            )
        own.check(np.tile(subject[rows], len(moments)), np.concatenate([t[rows] for t in moments]))
        n_at_risk = np.zeros(len(now), dtype=int)
        n_at_risk[rows] = 1 if since is not None else self._counts(now[rows])
        rows = rows[n_at_risk[rows] > 0]
        rows = rows[np.argsort(now[rows], kind="stable")]  # so that neighbours share a baseline
        news = np.empty(0) if since is None else own.news(subject, since, now)
        self._middle = now[rows[len(rows) // 2]]
        self._budget = min(_EXACT_IN_ALL // len(rows), _EXACT_FOR_ONE)
        self._reference = lru_cache(2 * own.threads)(self._at_risk)

        def one(row: int) -> tuple[float, float, Shares]:
            state = own.states(subject[[row]], now[row])[:, 0]
            # Seeded by the state, so that neither order nor threads matter.
            rng = np.random.default_rng([seed, zlib.crc32(state.tobytes())])
            if since is None:
                return self._against_others(state, now[row], rng)
            return self._against_earlier(subject[row], state, now[row], since[row], news[row], rng)

        first = one(rows[0])  # alone, since it prepares what the threads share
        results = [
            first,
            *run_all(one, list(rows[1:]), own.threads, "Explaining" if verbose else None),
        ]
        ends = np.full((2, len(now)), np.nan)
        shares = np.full((3, len(now), len(self.names) + 1), np.nan)
        for row, (baseline, prediction, found) in zip(rows, results, strict=True):
            ends[:, row], shares[:, row] = (baseline, prediction), found
        last = TIME if since is not None else "time since entry" if own.forecasts else "other"
        columns = pd.Index([*self.names, f"({last})" if last in self.names else last])
        if since is None and not shares[0, rows, -1].any():
            shares, columns = shares[:, :, :-1], columns[:-1]
        total, absence, error = (
            pd.DataFrame(s, index, columns.rename("covariate")) for s in shares
        )
        return Explanation(
            contributions=total,
            baseline=pd.Series(ends[0], index, name="baseline"),
            prediction=pd.Series(ends[1], index, name="prediction"),
            absence=absence,
            error=error,
            values=self._values(subject, now, index),
            now=pd.Series(now, index, name="now"),
            n_at_risk=pd.Series(n_at_risk, index, name="n_at_risk"),
            horizon=own.horizon,
            cause=own.cause,
            since=None if since is None else pd.Series(since, index, name="since"),
            earlier_values=None if since is None else self._values(subject, since, index),
        )

    def _counts(self, now: np.ndarray) -> np.ndarray:
        """How many make each baseline, which must not be the subject alone."""
        times, place = np.unique(now, return_inverse=True)
        counts = np.array([len(self.cohort.at_risk(time, _MOST_AT_RISK)) for time in times])[place]
        if self.cohort is not self.own:
            remedy = "Choose an earlier time, or a reference cohort with more subjects then."
        else:
            remedy = worded(
                "Pass a larger cohort, such as the training data, as reference=(X, y).",
                "Give a larger cohort, such as the training data, with --reference.",
            )
        if counts.max() <= (self.cohort is self.own):
            raise DataError(
                f"The baseline is those at risk at the same time, and at {times[0]:g} there is "
                f"nobody to compare with. {remedy}"
            )
        if (few := counts < _FEW_AT_RISK).any():
            warn(
                f"For {few.sum():,} of {len(few):,} predictions, the first at time "
                f"{now[few].min():g}, fewer than {_FEW_AT_RISK} subjects are at risk, so the "
                f"baseline and the contributions depend on just those few. {remedy}",
            )
        return counts

    def _states_at_risk(self, now: float) -> np.ndarray:
        return self.cohort.states(self.cohort.at_risk(now, _MOST_AT_RISK), now)

    def _at_risk(self, now: float) -> Reference:
        states = self._states_at_risk(now)
        typical = typical_bins(states, self.own.features)
        return Reference.of(
            states, partial(self.own.predict, now=now), typical, lambda: self._guide
        )

    @cached_property
    def _guide(self) -> Guide:
        own, states = self.own, self._reference(self._middle).states
        predict = partial(own.predict, now=self._middle)
        return Guide.of(predict, own.features, states, own.horizon is not None)

    def _against_others(
        self, state: np.ndarray, now: float, rng: np.random.Generator
    ) -> tuple[float, float, Shares]:
        predict = partial(self.own.predict, now=now)
        return self._split(predict, self.players, state, self._reference(now), rng)

    @cached_property
    def _typical(self) -> np.ndarray:
        """For first measurements: what is usual at the end of the cohort's follow-up so far."""
        records = self.cohort.records
        last = records.offsets[1:][:: -(-records.n_subjects // _MOST_AT_RISK)] - 1
        times = (records.start[last] + records.stop[last]) / 2
        return typical_bins(self.cohort.states(records.subject[last], times), self.own.features)

    def _against_earlier(
        self,
        subject: int,
        state: np.ndarray,
        now: float,
        since: float,
        news: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[float, float, Shares]:
        own, time = self.own, len(self.names)
        # Summaries age without any news, and that is the work of time, not of their covariate.
        owner = np.append(np.where(news, self.players.owner, time), time)
        measuring = np.append(self.players.measuring & news, False)
        players = Players(self.players.count, owner, measuring)  # the last input: which moment

        def predict(states: np.ndarray) -> np.ndarray:
            values, late = np.empty(states.shape[1]), states[-1] == 1
            values[late] = own.predict(states[:-1, late], now)
            values[~late] = own.predict(states[:-1, ~late], since)
            return values

        earlier = np.append(own.states(np.array([subject]), since), np.uint8(0))
        blind = partial(Guide, np.zeros((len(earlier), N_BINS)), is_risk=False)
        typical = np.append(self._typical, np.uint8(0))
        reference = Reference.of(earlier[:, None], predict, typical, blind)
        later = np.append(state, np.uint8(now > since))
        return self._split(predict, players, later, reference, rng)

    def _split(
        self,
        predict: _shapley.Predict,
        players: Players,
        state: np.ndarray,
        reference: Reference,
        rng: np.random.Generator,
    ) -> tuple[float, float, Shares]:
        """The baseline, the prediction, and the shares of their difference."""
        moving = reference.moving(state, players)
        n_active, n_gappy = int(moving.any(axis=0).sum()), int(moving.all(axis=0).sum())
        cost = 2**n_active * len(reference.values) * (2 + n_gappy) // 2
        cheap = cost <= max(self._budget, 2 * self.n_pairs * (n_active + n_gappy))
        if self.exact and cost > _EXACT_LIMIT:
            raise DataError(
                f"Exact contributions of {n_active} covariates would take too long. Leave exact "
                "out, and raise n_permutations for a smaller error."
            )
        if cheap if self.exact is None else self.exact:
            shares = _shapley.exact(predict, players, state, reference)
        else:
            shares = _shapley.sampled(predict, players, state, reference, self.n_pairs, rng)
        baseline = (reference.values * reference.weights).sum()
        return baseline, predict(state[:, None])[0], _without_visits(shares, players)

    def _values(self, subject: np.ndarray, now: np.ndarray, index: pd.Index) -> pd.DataFrame:
        """The user's covariates in the record in force. A forecaster remembers earlier ones."""
        records, record = self.own.records, self.own.record(subject, now)
        table, given = in_model_order(self.X, self.names), self.names
        if self.own.table is not self.X:
            table = as_columns(self.X)
            given = column_names(table)
        columns = {}
        for name in (name for name in self.names if name in given):
            column, source = table.get(given.index(name)), record
            if self.own.forecasts:
                known = np.append(-1, np.flatnonzero(column.notna().to_numpy()[records.rows]))
                source = known[np.searchsorted(known, record, side="right") - 1]
            own = source >= records.offsets[subject]
            columns[name] = column.iloc[records.rows[source]].where(own).array
        return pd.DataFrame(columns, index).rename_axis(columns="covariate")


def _without_visits(shares: Shares, players: Players) -> Shares:
    """Share the last player, the timing of all visits, among the covariates measured at them."""
    takers = players.sums(players.measuring)[:-1] > 0
    takers[-1] = not takers.any()  # else it is time's
    part = takers / takers.sum()
    total, absence, error = shares
    absence = np.append((absence[:-1] + part * total[-1])[:-1], 0.0)
    return Shares(total[:-1] + part * total[-1], absence, np.hypot(error[:-1], part * error[-1]))
