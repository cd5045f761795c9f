"""A last correction of a forest's log ratio, fitted to its out-of-bag values.

Forests on subsamples shrink too much or too little, the highest risks level off, and the present
tells more of the near future than of the far. Six coefficients mend that.
"""

import numpy as np

from rhf.forecast.growing import Outcomes

N_TERMS = 6
NONE = np.array([0.0] * N_TERMS + [0, 1, 0, 1])
_RIDGE = np.array([1e-4, 40, 200, 200, 200, 20])  # in events
_STEPS = 8


def _terms(ratio: np.ndarray, when: np.ndarray, frame: np.ndarray) -> list[np.ndarray]:
    centre, spread, usual, width = frame
    excess, cells = np.log(ratio) - centre, ratio.shape[-1]
    ahead = np.log((np.arange(cells) + 1.0) / cells)
    height, late = np.clip(excess / spread, -2, 2), np.clip((when[:, None] - usual) / width, -2, 2)
    return [
        np.ones(1),
        excess,
        excess * height,
        excess * late,
        excess * (ahead - ahead.mean()) * 1.5,
        late,
    ]


def sharpened(ratio: np.ndarray, when: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """``ratio`` (moments x cells, perhaps by bag) after the correction that ``learn`` gave."""
    terms = _terms(ratio, when, numbers[N_TERMS:])
    return ratio * np.exp(sum(b * term for b, term in zip(numbers, terms, strict=False)))


def learn(ratio: np.ndarray, when: np.ndarray, outcomes: Outcomes) -> np.ndarray:
    """The coefficients of a ridge Poisson regression, and then the frame of its terms."""
    expected = outcomes.exposure * outcomes.weight[:, None] * ratio
    frame = []
    for values in (np.log(ratio), np.broadcast_to(when[:, None], ratio.shape)):
        mean = np.average(values, weights=expected)
        frame += [mean, max(np.sqrt(np.average((values - mean) ** 2, weights=expected)), 0.1)]
    design = np.stack(np.broadcast_arrays(*_terms(ratio, when, np.array(frame))), axis=-1)
    event = outcomes.event
    observed = outcomes.weight[event] @ design[event, outcomes.cell[event]]
    design, beta = design.reshape(-1, N_TERMS), np.zeros(N_TERMS)
    for _ in range(_STEPS):
        fitted = expected.ravel() * np.exp(design @ beta)
        curvature = design.T @ (design * fitted[:, None]) + np.diag(_RIDGE)
        beta += np.clip(
            np.linalg.solve(curvature, observed - fitted @ design - _RIDGE * beta), -0.3, 0.3
        )
    return np.append(beta, frame)
