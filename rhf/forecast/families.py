"""The candidate forests of a forecaster, which differ in how much of the past they use.

A family is a log-linear start on some of the inputs, with trees that correct it. The weights
that out-of-bag loss gives the families therefore decide how much the past counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rhf.forecast.inputs import PROJECTION, STATE, SUMMARY, TIME, TIMING, Inputs
from rhf.forest.binning import Binner
from rhf.forest.tuned import terms

_SUMMARY_CHANCE = 0.4  # of being tried in a split, where a covariate's own value has 1


class Family(NamedTuple):
    basis: terms.Basis | None  # of the start
    chances: np.ndarray  # of each input to be tried in a split
    history: bool


def families_of(inputs: Inputs, bins: np.ndarray) -> list[Family]:
    """On the present alone; with projections in its place; and with every summary as well."""
    kind, features = inputs.kind, inputs.binner.features
    present, places = np.isin(kind, (STATE, TIME)), np.arange(len(kind))
    n_curved = np.count_nonzero(kind <= PROJECTION)
    basis = terms.basis_of(Binner(features[:n_curved], False), bins[:n_curved])
    # The pooled hazard has taken the main effect of time.
    smooth = basis.smooth
    minor = np.where(kind[smooth.feature] == TIME, terms.BEND, smooth.kind)
    basis = replace(basis, smooth=replace(smooth, kind=minor))
    state = basis.only(places[present])
    families = [Family(None, 1.0 * present, False), Family(state, 1.0 * present, False)]
    if present.all():
        return families
    chances = np.where(np.isin(kind, (SUMMARY, TIMING)), _SUMMARY_CHANCE, 1.0)
    replaced = (kind == STATE) & np.isin(inputs.covariate, inputs.covariate[kind == PROJECTION])
    projected = basis.only(places[~replaced])
    extra = np.flatnonzero(replaced | (kind > PROJECTION))
    of_extra = Binner(tuple(features[j] for j in extra), False)
    lines = terms.basis_of(of_extra, bins[extra], with_knots=False).smooth
    lines = lines[lines.kind == terms.LINE]
    lines = terms.Terms(extra[lines.feature], lines.values, np.full(len(lines), terms.SUMMARY))
    summarised = replace(projected, smooth=projected.smooth + lines)
    families += [Family(None, chances, True), Family(summarised, chances, True)]
    if replaced.any():
        families.append(Family(projected, chances, True))
    return families
