import numpy as np
import pytest

from rhf.data import rounding
from simulations.sampling import seed_of, simulate

DIFFERENCES = {
    "double": lambda later, earlier: later - earlier,
    "single": lambda later, earlier: (np.float32(later) - np.float32(earlier)).astype(float),
    "printed": lambda later, earlier: later.round(6) - earlier.round(6),
}


@pytest.mark.parametrize("subtract", DIFFERENCES.values(), ids=DIFFERENCES)
@pytest.mark.parametrize("n_others", [0, 300])
def test_visits_computed_from_ages_are_one_time_each(subtract, n_others):
    rng = np.random.default_rng(0)
    visit, entry = rng.integers(1, 6, 300), rng.uniform(20, 80, 300)
    others = rng.uniform(0, 5, n_others)
    stop = np.r_[subtract(entry + visit, entry), others]
    _, unified = rounding.unify(np.zeros(len(stop)), stop)
    np.testing.assert_array_equal(unified, np.r_[visit, others])


@pytest.mark.parametrize("n", [100, 3000, 10_000, 50_000])
def test_times_that_truly_differ_stay_as_they_are_however_they_crowd(n):
    rng = np.random.default_rng(0)
    for stop in (
        rng.exponential(size=n),
        rng.lognormal(0, 3, n),
        rng.exponential(size=n).round(5) + 1e-5,
        rng.integers(1, 6, n) * 86_400.0 + rng.integers(3, size=n),
    ):
        np.testing.assert_array_equal(rounding.unify(np.zeros(n), stop)[1], stop)


def test_the_papers_records_stay_as_they_are():
    y = simulate("sim2", 500, 20, "paper", seed_of(1, "sim2", 500, 20, 1, "train")).y
    start, stop = y["start"].to_numpy(), y["stop"].to_numpy()
    np.testing.assert_array_equal(rounding.unify(start, stop), (start, stop))
