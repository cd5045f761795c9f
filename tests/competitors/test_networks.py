import numpy as np
import pytest

from tests.competitors.cohorts import baseline_cohort, cumulative, fitted, on_grid
from workflow.check_cohorts import example


def test_deepsurv_curves_are_those_of_pycox():
    data = example("stop")
    method = fitted("deepsurv", data.train, data.grid, epochs=3)
    network, X = method.network, method.design(data.test.X.iloc[data.test.first])
    curves = network.model.predict_cumulative_hazards(network.inputs(X))
    rank = np.searchsorted(np.unique(data.train.stop[data.train.last]), data.grid)
    np.testing.assert_allclose(cumulative(method, data.test, data.grid), curves.loc[rank].T, 1e-5)


def test_loghaz_nn_joins_the_survival_of_pycox_at_its_cuts_by_straight_lines():
    data = example("stop")
    cuts = np.linspace(0, data.train.stop.max(), 20)
    grid = np.linspace(0, cuts[-1], 39)[1:]
    method = fitted("loghaz_nn", data.train, grid, epochs=3)
    network, X = method.network, method.design(data.test.X.iloc[data.test.first])
    at_cuts = -np.log(network.model.predict_surv(network.inputs(X)))
    np.testing.assert_allclose(cumulative(method, data.test, grid)[:, 1::2], at_cuts[:, 1:], 1e-4)
    hazard = on_grid(method, data.test, grid)
    np.testing.assert_allclose(hazard[:, ::2], hazard[:, 1::2])


@pytest.mark.parametrize("name", ["deepsurv", "loghaz_nn"])
def test_a_network_finds_an_effect_on_any_scale(name):
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    train = baseline_cohort(rng.exponential(np.exp(-x)).clip(max=2), True, platelets=2e5 + 5e4 * x)
    grid = np.array([0.5, 1.0])
    method = fitted(name, train, grid, learning_rate=0.01, epochs=25)
    assert np.corrcoef(np.log(cumulative(method, train, grid)[:, 0]), x)[0, 1] > 0.9


def test_deepsurv_survives_batches_without_events():
    rng = np.random.default_rng(0)
    train = baseline_cohort(1 + rng.random(200), np.arange(200) < 3, x=rng.random(200))
    method = fitted("deepsurv", train, np.array([2.0]), batch_size=16, epochs=2)
    assert (on_grid(method, train, method.grid) > 0).all()
