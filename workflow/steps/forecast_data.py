"""The trials of a mechanism whose true forecast is known."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from competitors.contract import Question
from simulations.forecast._hidden_level import HORIZON, LANDMARKS, STATIC, HiddenLevel
from simulations.sampling import mechanism_in, seed_of
from workflow import plugins
from workflow.batch import Scenario
from workflow.steps.trial import Data, Trial


def trials(scenario: Scenario, replicate: int, seed: int) -> Iterator[Trial]:
    mechanism = mechanism_in(plugins.load(scenario.source), HiddenLevel)()
    identity = (seed, scenario.name, scenario.n, replicate)
    X, y = mechanism.simulate(scenario.n, seed_of(*identity, "train"))
    X_test, y_test = mechanism.simulate(scenario.n, seed_of(*identity, "test"))
    causes = range(1, mechanism.causes + 1)
    yield Trial(
        {"protocol": "forecast", "simulation": scenario.name, "n": scenario.n}
        | {"replicate": replicate},
        Data.of(X, y, STATIC, causes),
        Data.of(X_test, y_test, STATIC, causes),
        seed_of(*identity, "method"),
        question=Question(HORIZON, np.array(LANDMARKS), mechanism.causes),
        true_forecast=partial(mechanism.true_forecast, X_test, y_test),
    )
