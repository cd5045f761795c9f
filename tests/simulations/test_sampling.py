import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simulations.sampling import seed_of, simulate

ALL = ["sim1", "sim2", "sim3", "crossing", "noisy"]


@pytest.mark.parametrize("protocol", ["paper", "prospective"])
@pytest.mark.parametrize("name", ALL)
def test_records_are_contiguous_and_as_many_as_in_the_paper(name, protocol):
    sample = simulate(name, 2000, 20, protocol)
    y = sample.y
    assert (y.stop > y.start).all()
    following = y.groupby("id").start.shift(-1)
    assert (following.isna() | (following == y.stop)).all()
    assert not y.event[following.notna()].any()
    np.testing.assert_array_equal(y.groupby("id").start.first(), sample.truth.entry)
    assert len(y) / 2000 == pytest.approx(14.3, rel=0.1)


@pytest.mark.parametrize(("protocol", "when"), [("paper", "stop"), ("prospective", "start")])
@pytest.mark.parametrize("name", ["sim1", "sim2", "sim3", "crossing"])
def test_when_a_record_is_measured(name, protocol, when):
    sample = simulate(name, 50, 10, protocol)
    latent = sample.truth.trajectories(sample.y.id.to_numpy(), sample.y[when].to_numpy())
    pd.testing.assert_frame_equal(sample.X.drop(columns=list(sample.static)), pd.DataFrame(latent))


@pytest.mark.parametrize(("protocol", "leaks"), [("paper", True), ("prospective", False)])
def test_early_visits_foretell_the_outcome_only_in_the_papers_protocol(protocol, leaks):
    y = simulate("sim2", 4000, 20, protocol).y
    end = y.groupby("id").stop.max()
    visits = (y.start <= 0.2).groupby(y.id).sum()
    assert (stats.spearmanr(visits[end > 0.2], end[end > 0.2]).pvalue < 0.001) == leaks


def test_both_protocols_share_subjects_and_outcomes():
    paper, prospective = (simulate("sim3", 100, 10, p, seed=4).y for p in ("paper", "prospective"))
    outcomes = [y.groupby("id")[["stop", "event"]].last() for y in (paper, prospective)]
    pd.testing.assert_frame_equal(*outcomes)


def test_seeds_are_the_same_in_every_process():
    assert seed_of("abc") == 0xBA7816BF8F01CFEA414140DE5DAE2223  # SHA-256's published test vector
    assert seed_of(1, 23) != seed_of(12, 3)
