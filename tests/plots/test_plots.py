import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from rhf import plots
from rhf.errors import DataError
from rhf.evaluation import calibration, incident_auc, landmark_scores
from rhf.explain import VariablePriority
from tests.evaluation.cohorts import monitored, paths_of, table

AWKWARD_NAMES = [r"cost $\nonsense$", "_hidden", "<b>"]


def texts(figure):
    """Every label, after really drawing the figure."""
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


def priority_of(values, names):
    scores = pd.DataFrame(values, index=names, columns=1.0 + np.arange(np.shape(values)[1]))
    return VariablePriority(scores, scores / 10, scores.notna().astype(int), True)


@pytest.fixture(scope="module")
def paths():
    return paths_of(*monitored(0, 200))


def test_the_best_size_is_marked_by_out_of_bag_loss_alone():
    oob, test = pd.Series([3.0, 1, 2], [5, 10, 15]), pd.Series([3.0, 2, 0], [5, 10, 15])
    assert "Lowest out-of-bag loss: size 10" in texts(plots.plot_tuning(oob, test))
    assert not any("Lowest" in text for text in texts(plots.plot_tuning(test=test)))


def test_curves_show_their_values_and_keep_labels_as_text(paths):
    curve, landmark = incident_auc(paths), landmark_scores(paths)
    figure = plots.plot_auc(dict.fromkeys(AWKWARD_NAMES, curve), time_label=AWKWARD_NAMES[0])
    assert {*AWKWARD_NAMES, "Incident AUC"} <= set(texts(figure))
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), curve.by_time["auc"])
    model, null = plots.plot_brier(landmark).axes[0].lines
    np.testing.assert_array_equal(model.get_ydata(), landmark.by_time["brier"])
    np.testing.assert_array_equal(null.get_ydata(), landmark.by_time["brier_null"])


def test_calibration_shows_rates_by_group_and_ratios_by_time(paths):
    result = calibration(paths)
    left, right = Figure().subplots(1, 2)
    assert plots.plot_calibration(result, ax=left) is left.figure
    rates = result.by_group[["expected", "observed"]].div(result.by_group["exposure"], axis=0)
    np.testing.assert_allclose(left.lines[0].get_xydata().astype(float), rates)
    plots.plot_calibration(result, "time", ax=right)
    np.testing.assert_allclose(right.lines[0].get_ydata().astype(float), result.by_time["ratio"])


def test_what_cannot_be_drawn_is_said():
    paths = paths_of(table((1, 0, 1, 1), (2, 0, 2, 0)), [0, 1])
    shown = texts(plots.plot_calibration(calibration(paths)))
    assert {"Not shown: 1 events at a hazard of zero", "No events: upper limit"} <= set(shown)
    nothing = landmark_scores(paths, [5])
    assert "No time has both cases and controls" in texts(plots.plot_auc(nothing))
    unused = priority_of([[np.nan, np.nan]], ["x"])
    for plot in (plots.plot_priority, plots.plot_priority_lines):
        assert "The trees have no splits to compare" in texts(plot(unused))


def test_the_bar_matrix_ranks_covariates_that_lead_in_some_window():
    values = [[1, 1, 1], [2, np.nan, 5], [9, 9, 2], [np.nan] * 3]
    priority = priority_of(values, ["never first", *AWKWARD_NAMES])
    figure = plots.plot_priority(priority, top=1)
    texts(figure)
    assert [tick.get_text() for tick in figure.axes[0].get_yticklabels()] == AWKWARD_NAMES[1::-1]
    heights = [np.ptp(bar.vertices[:, 1]) for bar in figure.axes[0].collections[0].get_paths()]
    np.testing.assert_allclose(np.divide(heights, heights[0]), np.divide([9, 9, 2, 2, 5], 9))
    assert {*AWKWARD_NAMES[:2], "Others"} <= set(texts(plots.plot_priority_lines(priority, top=2)))


def test_a_trajectory_breaks_at_gaps_and_ends_in_its_event():
    paths = paths_of(table(("_$a$", 0, 2, 0), ("_$a$", 3, 4, 1)), [1, 3], (1, 5), (1, 2))
    line, event, _ = plots.plot_trajectories(paths).axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), [1, 1, 2, 2, np.nan, 6, 6])
    assert event.get_xydata().tolist() == [[4, 6]]
    figure = plots.plot_trajectories(paths, "_$a$", cumulative=True)
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [0, 1, 1, 3, np.nan, 3, 9])
    assert "_$a$" in texts(figure)
    with pytest.raises(DataError, match="No subject has the id 7"):
        plots.plot_trajectories(paths, [7])


def test_pyplot_is_left_alone():
    code = "import sys, rhf.plots; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
