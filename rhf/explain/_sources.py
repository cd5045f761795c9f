"""Which of the user's covariates each input of a model comes from, also through a pipeline."""

from typing import Any

import numpy as np
import pandas as pd

from rhf.data.columns import Columns, as_columns
from rhf.data.outcome import ALIASES
from rhf.explain._predictor import Predictor, in_model_order
from rhf.explain._shapley import Players
from rhf.paths import unwrap

_PROBED_ROWS = 5000


def column_names(table: Columns) -> list[str]:
    return table.names or [f"x{j}" for j in range(table.n_columns)]


def take_rows(X: Any, rows: np.ndarray) -> pd.DataFrame | np.ndarray:
    """Some rows, as an array if ``X`` is one and else as a DataFrame."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[rows]
    if isinstance(X, np.ndarray) and X.ndim == 2:
        return X[rows]
    table = as_columns(X)
    keys = table.names or range(table.n_columns)
    return pd.concat([table.get(j).iloc[rows] for j in range(len(keys))], axis=1, keys=keys)


def with_column(X: pd.DataFrame | np.ndarray, place: int, values: pd.Series) -> Any:
    if isinstance(X, np.ndarray):
        X = X.astype(np.result_type(X.dtype, values.to_numpy().dtype))
        X[:, place] = values.to_numpy()
    else:
        X = X.copy(deep=False)
        X.isetitem(place, values.array)
    return X


def players_of(model: Any, X: Any, predictor: Predictor) -> tuple[list[str], Players]:
    """The user's covariates, and the players: one for each, then time, then the timing of visits.

    What a pipeline makes from several covariates at once has its own player, named after them all.
    """
    names, source = predictor.names, np.arange(len(predictor.names))
    pattern = np.zeros(len(names), dtype=bool)
    if predictor.table is not X:
        names, source, pattern = _traced(model, X, predictor.names)
    owner = np.append(source, -1)[predictor.covariate]
    measuring = predictor.measuring | np.append(pattern, False)[predictor.covariate]
    owner = np.where(owner < 0, len(names) + measuring, owner)
    return names, Players(len(names) + 2, owner, measuring)


def _traced(model: Any, X: Any, outputs: list[str]) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Disturb each covariate, and see which outputs of the pipeline's steps change.

    Also returns which outputs follow only when it was missing or changed, whatever its values.
    """
    n_rows = as_columns(X).n_rows
    X = take_rows(X, np.linspace(0, n_rows - 1, min(n_rows, _PROBED_ROWS), dtype=int))
    table, rng = as_columns(X), np.random.default_rng(0)
    given = column_names(table)
    # A step that summarises the past reads id, start and stop from X. They are no covariates.
    roles = {name: role for name in given for role, own in ALIASES.items() if name.lower() in own}
    has_records = {"id", "start", "stop"} <= set(roles.values())
    names = [name for name in given if name in outputs or not (has_records and name in roles)]
    n_own = len(names)

    def transformed(rows: Any) -> list[pd.Series]:
        made = in_model_order(unwrap(model, rows)[1], outputs)
        return [made.get(k).reset_index(drop=True) for k in range(len(outputs))]

    def changed(j: int, labels: np.ndarray) -> list[bool]:
        """Swap the column's values round, alike in rows of one label, and not where that is -1."""
        rows = np.flatnonzero(labels >= 0)
        _, first, label = np.unique(labels[rows], return_index=True, return_inverse=True)
        order, cycle = np.arange(table.n_rows), rng.permutation(len(first))
        first[cycle] = first[np.roll(cycle, 1)]
        order[rows] = rows[first[label]]
        after = transformed(with_column(X, j, table.get(j).iloc[order]))
        return [not old.equals(new) for old, new in zip(before, after, strict=True)]

    before = transformed(X)
    by_value, by_either = np.zeros((2, len(names), len(outputs)), dtype=bool)
    for k, j in enumerate(map(given.index, names)):
        by_value[k] = changed(j, pd.factorize(table.get(j))[0])
        by_either[k] = by_value[k] | changed(j, np.arange(table.n_rows))
    source = np.full(len(outputs), -1)
    for k, output in enumerate(outputs):
        found = np.flatnonzero(by_either[:, k]).tolist()
        if not found:  # constant in these rows, so only its name can tell
            named = [j for j in range(n_own) if table.names and names[j] in output]
            found = sorted(named, key=lambda j: len(names[j]))[-1:]
        if len(found) > 1:
            parts = ", ".join(names[j] for j in found)
            names += [parts] * (parts not in names)
            found = [names.index(parts)]
        source[k] = found[0] if found else -1
    return names, source, by_either.max(axis=0) & ~by_value.max(axis=0)
