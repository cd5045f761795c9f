from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulations.contract import time_between, truncated_normal
from simulations.sampling import event_times, simulate

REFERENCE = Path(__file__).parents[1] / "data" / "reference"
PAPER = ["sim1", "sim2", "sim3"]
ALL = [*PAPER, "crossing", "noisy"]


@pytest.mark.parametrize("name", ALL)
def test_cumulative_hazard_is_the_integral_of_the_hazard(name):
    truth = simulate(name, 40, 2).truth
    edges = np.linspace(0, 6, 30_001)
    subject = np.arange(40)[:, None]
    integral = np.cumsum(truth.hazard(subject, (edges[1:] + edges[:-1]) / 2), axis=1) * edges[1]
    closed = truth.cumulative_hazard(subject, edges[1:])
    np.testing.assert_allclose(closed[:, 499::500], integral[:, 499::500], rtol=3e-3)


@pytest.mark.parametrize("name", ALL)
def test_cumulative_hazard_at_the_event_time_is_unit_exponential(name):
    truth = simulate(name, 4000, 2).truth
    time = event_times(truth, np.random.default_rng(1))
    subject = np.arange(4000)
    # Where hazards may die away, the event need not come: compare below a bound that all reach.
    end = np.minimum(time, truth.end_of_study)
    used = truth.cumulative_hazard(subject, end) - truth.cumulative_hazard(subject, truth.entry)
    used += np.where(time > end, np.random.default_rng(2).exponential(size=4000), 0)
    assert stats.kstest(used, "expon").pvalue > 0.01


@pytest.mark.parametrize("name", PAPER)
def test_true_hazard_equals_that_of_an_independent_implementation(name):
    records = pd.read_parquet(REFERENCE / f"{name}_test.parquet")
    expected = pd.read_parquet(REFERENCE / f"{name}_expected.parquet")
    first, last = records.groupby("id").first(), records.groupby("id").last()
    truth = simulate(name, len(first), 2).truth
    truth.x = first[[f"x{j}" for j in range(1, 11)]].to_numpy()
    if name != "sim1":
        z = list(records.filter(like="z"))
        slope = (last[z] - first[z]).div(last.stop - first.stop, axis=0)
        truth.slope = slope.to_numpy().squeeze()
        truth.intercept = (first[z] - slope.mul(first.stop, axis=0)).to_numpy().squeeze()
    hazard = truth.hazard(first.index.get_indexer(expected.id), expected.time.to_numpy())
    np.testing.assert_allclose(hazard, expected.true_hazard, rtol=1e-6)


@pytest.mark.parametrize("name", PAPER)
def test_data_are_distributed_as_those_of_an_independent_implementation(name):
    reference = pd.read_parquet(REFERENCE / f"{name}_train.parquet")
    sample = simulate(name, 5000, 10)
    ours = pd.concat([sample.y, sample.X], axis=1)
    assert list(ours) == list(reference)
    assert len(ours) / 5000 == pytest.approx(7.3, abs=0.1)
    ours, reference = ours.groupby("id").last(), reference.groupby("id").last()
    assert ours.event.mean() == pytest.approx(reference.event.mean(), abs=0.025)
    for column in ["start", "stop", *reference.filter(like="z")]:
        assert stats.ks_2samp(ours[column], reference[column]).pvalue > 0.001, column


def test_hazards_cross_in_crossing():
    truth = simulate("crossing", 2, 2).truth
    truth.x[:], truth.intercept[:], truth.slope[:] = 0.5, 0, 0
    truth.x[0, 0] = 1
    hazard = truth.hazard(np.arange(2)[:, None], np.array([0.1, 0.6, 2.0]))
    np.testing.assert_allclose(np.log(hazard[0] / hazard[1]), [25 / 24, 0, -1.25], atol=1e-12)


def test_noisy_has_late_entry_and_missing_stale_and_inexact_values():
    sample = simulate("noisy", 1000, 20, "prospective")
    X, y = sample.X, sample.y
    assert X.shape[1] == 50
    assert (y.groupby("id").start.min() > 0).mean() == pytest.approx(0.5, abs=0.05)
    assert 0.05 < X.x1.isna().mean() < 0.15 < X.z1.isna().mean() < 0.3
    previous = X.z1.groupby(y.id).shift()
    assert X.z1[previous.notna()].notna().all()
    fresh = X.z1.notna() & (previous != X.z1)
    assert fresh[previous.notna()].mean() == pytest.approx(0.4, abs=0.03)
    error = X.z1 - sample.truth.trajectories(y.id.to_numpy(), y.start.to_numpy())["z1"]
    assert error[fresh].std() == pytest.approx(0.4, abs=0.02)


def test_truncated_normal_redraws_its_tails():
    draws = truncated_normal(np.random.default_rng(0), 0.5, 300_000)
    assert 1.9 < np.abs(draws).max() < 2


def test_a_flat_line_is_inside_for_ever_or_never():
    enters, leaves = time_between(np.array([0.5, 2.0, 0.0]), np.zeros(3), 0, 1)
    assert (leaves - enters).tolist() == [np.inf, 0, 0]
