import numpy as np
import pytest

from simulations.forecast._hidden_level import HORIZON, LANDMARKS, HiddenLevel
from simulations.sampling import mechanism_in
from workflow import plugins


@pytest.fixture(params=plugins.find("mechanism").values())
def mechanism(request):
    return mechanism_in(plugins.load(request.param), HiddenLevel)()


def test_the_true_forecast_is_calibrated_at_low_and_high_risk(mechanism):
    X, y = mechanism.simulate(4000, 11)
    truth, end = mechanism.true_forecast(X, y), y.groupby("id").last()
    # Nobody is censored before year 3.
    at_risk = end["stop"].to_numpy() > LANDMARKS[1]
    for cause in range(mechanism.causes):
        risk = truth[1, at_risk, cause]
        had = ((end["event"] == cause + 1) & (end["stop"] <= LANDMARKS[1] + HORIZON))[at_risk]
        for group in np.array_split(np.argsort(risk), 3):
            error = np.sqrt(np.sum(risk[group] * (1 - risk[group])))
            assert abs(had.iloc[group].sum() - risk[group].sum()) < 3 * error


def test_the_true_forecast_knows_the_visits_so_far_and_no_later_one(mechanism):
    X, y = mechanism.simulate(40, 12)
    whole, early = mechanism.true_forecast(X, y), y["start"] <= LANDMARKS[2]
    cut = mechanism.true_forecast(X[early], y[early])
    np.testing.assert_allclose(cut[:3], whole[:3], rtol=1e-12)
    assert np.abs(cut[3] - whole[3]).max() > 0.01
