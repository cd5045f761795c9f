import numpy as np
import pandas as pd
import pytest

from rhf.data.records import as_records
from rhf.forecast import landmarks


def drawn(n, at):
    rng = np.random.default_rng(n)
    y = pd.DataFrame({"stop": rng.uniform(0, 50, n), "event": rng.random(n) < 0.3})
    records = as_records(y.assign(id=range(n), start=0.0))
    spells = landmarks.spells_of(records, np.ones(n))
    return y, landmarks.draw_moments(records, spells, 2.0, at, rng)


def test_few_landmarks_are_listed_in_full():
    y, moments = drawn(200, np.array([0.0, 10.0]))
    assert len(moments.now) == 200 + np.sum(y.stop > 10) and np.all(moments.weight == 1)
    assert np.array_equal(
        moments.cause, y.event[moments.subject] & (moments.stop <= moments.now + 2)
    )


def test_many_landmarks_are_sampled_with_weights_that_keep_their_totals():
    at = np.arange(0, 50, 0.001)
    y, moments = drawn(20_000, at)
    everything = np.searchsorted(at, y.stop)
    cases = (everything - np.searchsorted(at, y.stop - 2))[y.event]
    assert len(moments.now) < everything.sum() / 1000
    assert moments.weight.sum() == pytest.approx(everything.sum(), rel=1e-3)
    assert moments.weight @ moments.cause == pytest.approx(cases.sum(), rel=1e-3)


def test_thinning_keeps_each_rows_weight_on_average():
    rng, weight, total = np.random.default_rng(0), np.tile([1.0, 1, 2, 30], 10), np.zeros(40)
    for _ in range(2000):
        rows, new = landmarks.thinned(weight > 0, weight, 15, rng)
        total[rows] += new / 2000
    np.testing.assert_allclose(total, weight, rtol=0.4)
    assert total.sum() == pytest.approx(weight.sum(), rel=0.01)
