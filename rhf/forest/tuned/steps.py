"""A node's hazard as a few steps over time.

A smoother that is narrow enough for one jump is noisy everywhere else. Steps are sharp where the
data call for a jump, and flat between.
"""

import numpy as np

from rhf._compiled import helper

_PENALTY = 5.0  # the log likelihood that a step must gain: about the most that noise gives


@helper()
def find_steps(events: np.ndarray, exposure: np.ndarray, ends: np.ndarray) -> float:
    """Set ``ends`` to 1 at each step's last cell; return the steps' penalised log likelihood.

    A step is cut in two for as long as that gains enough.
    """
    for k in range(len(ends)):
        ends[k] = k == len(ends) - 1
    first, total = 0, _PENALTY
    while first < len(ends):
        last, count, time = first, events[first], exposure[first]
        while not ends[last]:
            last += 1
            count, time = count + events[last], time + exposure[last]
        whole = _likelihood(count, time)
        best, cut, before, spent = whole + _PENALTY, -1, 0.0, 0.0
        for k in range(first, last if count > 2 else first):
            before, spent = before + events[k], spent + exposure[k]
            parts = _likelihood(before, spent) + _likelihood(count - before, time - spent)
            if parts > best:
                best, cut = parts, k
        if cut >= 0:
            ends[cut] = 1.0
        else:
            first, total = last + 1, total + whole - _PENALTY
    return total


@helper()
def mix_in_steps(
    events: np.ndarray,
    exposure: np.ndarray,
    ends: np.ndarray,
    evidence: float,
    above: np.ndarray,
    pull: float,
    hazard: np.ndarray,
) -> None:
    """Move ``hazard`` toward the steps, by the odds that they fit better.

    ``evidence`` is their log likelihood. Each is shrunk toward ``above`` by ``pull`` events.
    """
    against = -evidence
    for k in range(len(ends)):
        against -= hazard[k] * exposure[k]
        if events[k] > 0:
            against += events[k] * np.log(hazard[k])
    share = 1 / (1 + np.exp(min(against, 30.0)))
    first, count, time, expected = 0, 0.0, 0.0, 0.0
    for last in range(len(ends)):
        count, time = count + events[last], time + exposure[last]
        expected += above[last] * exposure[last]
        if ends[last]:
            for k in range(first, last + 1 if time > 0 else first):
                step = (count + pull) / (expected + pull) * expected / time
                hazard[k] += share * (step - hazard[k])
            first, count, time, expected = last + 1, 0.0, 0.0, 0.0


@helper()
def _likelihood(count: float, time: float) -> float:
    return count * (np.log(count / time) - 1) if count > 1e-9 and time > 0 else 0.0
