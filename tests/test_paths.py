import numpy as np
import pandas as pd
import pytest

import rhf
from rhf._files import atomic_path
from rhf.attached import common
from rhf.data import spans

nan = np.nan
X = pd.DataFrame({"level": [1.0, 10.0, 100.0, 2.0]})
Y = pd.DataFrame(
    [("a", 1, 3, 0), ("a", 3, 4, 1), ("a", 5, 6, 0), ("b", 0, 1, 1)],
    columns=["id", "start", "stop", "event"],
)


class Doubling:
    """The hazard is the level up to time 2, and twice that afterwards."""

    time_grid_ = (2, 3)

    def predict_hazard(self, X, times):
        return np.outer(X["level"], np.where(times <= 2, 1, 2))


@pytest.fixture(params=[1, 1000])
def paths(request, monkeypatch):
    monkeypatch.setattr(spans, "_CHUNK", request.param)
    return rhf.hazard_paths(Doubling(), X, Y)


def test_late_entry_gaps_and_the_end_of_the_path(paths):
    path = paths.at([0, 1, 2, 2.5, 3, 3.5, 4.5, 6, 7])
    np.testing.assert_array_equal(path.hazard[0], [nan, nan, 1, 2, 2, 20, nan, 200, nan])
    np.testing.assert_array_equal(path.cumulative_hazard[0], [0, 0, 1, 2, 3, 13, 23, 223, 223])
    np.testing.assert_array_equal(path.hazard[1], [2, 2] + [nan] * 7)
    np.testing.assert_array_equal(path.cumulative_hazard[1], [0] + [2] * 8)


def test_carrying_forward_fills_gaps_and_the_tail_at_times_in_any_order(paths):
    path = paths.at([7, 0.5, 4.5, 7], carry_forward=True)
    np.testing.assert_array_equal(path.hazard, [[200, nan, 20, 200], [4, 2, 4, 4]])
    np.testing.assert_array_equal(path.cumulative_hazard, [[443, 0, 33, 443], [24, 1, 14, 24]])
    assert path.to_frame().iloc[5].tolist() == ["b", 0.5, 2, 1]


def test_integrals_with_the_state_held_fixed_and_the_risk(paths):
    np.testing.assert_array_equal(paths.integral([1, -1, 3], 1, [5, 5, 1]), [70, nan, 0])
    assert paths.integral(0, 0, 3) == 4
    np.testing.assert_allclose(paths.subject_risk(), [223 - np.log(20), 2 - np.log(2)])


def test_an_output_beyond_the_limit_is_refused_at_once(paths, monkeypatch):
    monkeypatch.setattr(common, "MAX_OUTPUT_VALUES", 5)
    with pytest.raises(rhf.DataError, match="limit"):
        paths.at([1, 2, 3])


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "kept.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("kept.txt", "old")]
