"""The forest written slowly and obviously, straight from the formulas."""

import numpy as np


def in_bag(forest):
    """Trees x subjects."""
    bits = np.unpackbits(forest._ensemble.in_bag, axis=0, bitorder="little")
    return bits[: len(forest._ensemble.trees)].astype(bool)


def bins_of(forest, X):
    """Covariates x rows, by comparison with every edge."""
    columns = []
    for feature in forest._binner.features:
        values = X[feature.name]
        if feature.levels is None:
            bins = (values.to_numpy(float)[:, None] > feature.edges).sum(axis=1)
            columns.append(np.where(values.isna(), 255, bins))
        else:
            columns.append([feature.levels.get(value, 255) for value in values])
    return np.array(columns)


def leaves_of(trees, t, bins, size=None):
    leaves = []
    for row in bins.T:
        leaf = 0
        for s in range(trees.n_splits[t] if size is None else size):
            parent, feature, _ = trees.splits[t, s]
            if leaf == parent and trees.goes_right[t, s, row[feature]]:
                leaf = s + 1
        leaves.append(leaf)
    return np.array(leaves)


def overlaps(y, grid):
    """Exposure and events, records x cells."""
    lefts, rights = np.append(0, grid[:-1]), np.append(grid[:-1], np.inf)
    start, stop = y.start.to_numpy()[:, None], y.stop.to_numpy()[:, None]
    exposure = np.maximum(np.minimum(stop, rights) - np.maximum(start, lefts), 0)
    return exposure, y.event.to_numpy()[:, None] * ((lefts < stop) & (stop <= rights))


def working_risk(leaves, exposure, events):
    """Theorem 3.1 at its minimum, as a total."""
    risk = 0.0
    for leaf in np.unique(leaves):
        u, v = exposure[leaves == leaf].sum(), events[leaves == leaf].sum()
        risk += v - v * np.log(v / u) if v else 0.0
    return risk


def best_gain(bins, leaves, exposure, events):
    """The largest drop in working risk over every leaf, covariate, cut and side for missing."""
    best, before = 0.0, working_risk(leaves, exposure, events)
    for leaf in np.unique(leaves):
        inside = leaves == leaf
        for column in bins:
            for cut in np.unique(column[inside]):
                for missing_right in (False, True):
                    right = inside & np.where(column == 255, missing_right, column > cut)
                    if events[right].sum() and events[inside & ~right].sum():
                        after = working_risk(np.where(right, -1, leaves), exposure, events)
                        best = max(best, before - after)
    return best


def leaf_table(kind, v, u, shrinkage=3.0):
    """Leaf hazards of one tree (NaN in a thin cell), and its pooled hazard."""
    rate = v.sum() / u.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = np.where(v.sum(0) > 0, v.sum(0) / u.sum(0), 0.5 / (u.sum(0) + 0.5 / rate))
        if kind == "raw":
            return np.where(u > 0, v / u, 0.0), pooled
        if kind == "winsorized":
            return np.where(pooled * u >= 0.1, v / u, np.nan), pooled
    ratio = (v.sum(1) + 0.1) / ((pooled * u).sum(1) + 0.1)
    return (v + shrinkage) / (u + shrinkage / (pooled * ratio[:, None])), pooled


def winsorized_mean(values, fraction):
    ordered = np.sort(values)
    k = min(int(fraction * len(values) + 1e-9), (len(values) - 1) // 2)
    return np.clip(ordered, ordered[k], ordered[len(values) - 1 - k]).mean()


def hazard_map(forest, X, y, weight=None, oob=False, fraction=None):
    """Records x cells, from the forest's partitions and subsamples alone."""
    trees, bins = forest._ensemble.trees, bins_of(forest, X)
    exposure, events = overlaps(y, forest.time_grid_)
    weight = np.ones(len(y)) if weight is None else weight
    seen = in_bag(forest)[:, np.unique(y.id, return_inverse=True)[1]]
    values, pooled = [], []
    for t in range(len(trees)):
        leaves = leaves_of(trees, t, bins)
        member = (leaves == np.arange(leaves.max() + 1)[:, None]) * seen[t] * weight
        table, overall = leaf_table(
            forest.leaf_hazard, member @ events, member @ exposure, forest.shrinkage
        )
        values.append(table[leaves])
        pooled.append(overall)
    values, pooled = np.array(values), np.array(pooled)
    fraction = forest.winsor_fraction_ if fraction is None else fraction
    hazard = np.empty(exposure.shape)
    for r, k in np.ndindex(hazard.shape):
        counts = ~seen[:, r] if oob else np.ones(len(trees), bool)
        usable = values[counts, r, k][~np.isnan(values[counts, r, k])]
        hazard[r, k] = (
            winsorized_mean(usable, fraction) if len(usable) else pooled[counts, k].mean()
        )
    return forest.calibration_factor_ * hazard


def risk(hazard, y, grid, floor=0.0):
    exposure, events = overlaps(y, grid)
    with np.errstate(divide="ignore"):
        log_hazard = np.log(np.maximum(hazard[events > 0], floor))
    return ((hazard * exposure).sum() - log_hazard.sum()) / y.id.nunique()
