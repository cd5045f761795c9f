from itertools import pairwise

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from PIL import Image

from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from workflow.reporting.figures import intervals, style
from workflow.reporting.figures.boxplots import boxplots
from workflow.reporting.figures.drawing import _plates
from workflow.reporting.figures.hazards import example_hazards
from workflow.reporting.ranks import contests
from workflow.reporting.run import make_run


def marked(axes, marker):
    return [
        tuple(xy) for line in axes.lines if line.get_marker() == marker for xy in line.get_xydata()
    ]


def test_boxplots_clip_rmse_as_the_paper_does():
    means = one_score("relative_mse", rhf=1e-5, boxhed=0.1, rsf=50, deepsurv=np.inf)
    run = make_run(scores(means, replicates=1, noise=0))
    (axes,) = boxplots(run, *run.studies(), run.scores).figure.axes
    assert [[y for _, y in marked(axes, marker)] for marker in "vo^"] == [[-2], [-1], [0, 0]]


def test_prospective_rmse_is_not_clipped_at_its_good_end():
    means = one_score("relative_mse_at_risk", rhf=1e-5, boxhed=0.1, true_hazard=0)
    run = make_run(scores(means, replicates=1, noise=0, protocol="prospective"))
    (axes,) = boxplots(run, *run.studies(), run.scores).figure.axes
    assert [y for _, y in marked(axes, "o")] == [-5, -1]


def test_differences_have_the_sign_of_the_tables():
    run = make_run(scores(one_score("test_risk", rhf=1, rsf=3), folds=2, noise=0))
    (axes,) = intervals.differences(run, *run.studies()).figure.axes
    assert marked(axes, "o") == [(-2, 0)]


def test_a_new_method_and_a_new_score_reach_every_figure():
    events = {"observed_events": 10, "expected_events": 9}
    means = {name: {"new": 0.5} | events for name in ("rhf", "rsf", "mine")}
    table = stack(scores(means), scores(means, protocol="prospective"), scores(means, folds=2))
    described = {"new": {"label": "Novel", "better": "higher"}}
    run = make_run(table, {"methods": {"mine": {"label": "_Mine"}}, "scores": described})
    found = [one for study in run.studies() for one in contests(run, study)]
    plates = [plate for plate in _plates(run, found) if plate and plate.name != "hazard_shapes"]
    assert len(plates) == 14
    for plate in plates:
        text = " ".join(item.get_text() for item in plate.figure.findobj(Text))
        assert "_Mine" in text, plate.name
        assert "Novel" in text or plate.name.startswith("calibration"), plate.name
    colours = [colour for name, colour in style.colours(run).items() if name != "true_forecast"]
    assert len(set(colours)) == len(colours)


def test_a_saved_figure_shows_failures_and_keeps_its_colours(tmp_path):
    run = make_run(stop(scores(one_score("iauc_incident", rhf=0.6, rsf=0.7), noise=0.1), "rsf"))
    plate = boxplots(run, *run.studies(), run.scores)
    assert "10 failed" in [text.get_text() for text in plate.figure.axes[0].texts]
    style.save(plate, tmp_path)
    with Image.open(tmp_path / "scores_paper_n2500.png") as image:
        found = {colour for _, colour in image.convert("RGB").getcolors()}
    for colour in ("white", style.colours(run)["rhf"]):
        assert tuple(round(255 * part) for part in to_rgb(colour)) in found


def test_sim2_examples_are_those_of_the_caption():
    times, curves = example_hazards("sim2")
    windows = [tuple(times[hazard == 0][[0, -1]]) for hazard in curves.values()]
    assert np.allclose(windows, [(0.5, 2.5)] * 2 + [(2.5, 4.5)] * 2, atol=0.01)
    assert [len(set(hazard)) for hazard in curves.values()] == [2, 2, 2, 3]


def test_sim3_examples_enter_and_leave_as_labelled():
    _, curves = example_hazards("sim3")
    steps = [np.diff(np.log(hazard)) for hazard in curves.values()]
    jumps = [step[abs(step) > 1].tolist() for step in steps]
    assert jumps == [pytest.approx(one, abs=0.01) for one in ([], [-1.5], [1.5, -1.5], [1.5])]


@pytest.mark.parametrize(("worst", "clipped"), [(1.5, []), (1e6, ["-1e+06"])])
def test_only_a_difference_that_would_flatten_the_rest_leaves_the_axis(worst, clipped):
    means = one_score("test_risk", rhf=1, a=1.01, b=1.02, c=0.99, d=1, e=worst)
    table = scores(means, folds=2, noise=0)
    table.loc[table["method"] == "d", "test_risk"] += [-0.2, 0.2] * 10
    run = make_run(table)
    (axes,) = intervals.differences(run, *run.studies()).figure.axes
    assert [text.get_text() for text in axes.texts] == clipped


@pytest.mark.parametrize("spread", [0.0005, 0.0009, 0.005, 0.5])
def test_tick_labels_of_small_differences_do_not_touch(spread):
    values = {"rhf": 1, "rhf_default": 1 + 1.9 * spread, "no_covariates": 1 - 1.2 * spread}
    names = ("test_risk", "auc_incident", "auc_landmark", "brier_landmark")
    means = {method: dict.fromkeys(names, value) for method, value in values.items()}
    run = make_run(scores(means, folds=2, noise=0))
    figure = intervals.differences(run, *run.studies()).figure
    figure.draw_without_rendering()
    axes = figure.axes[0]
    low, high = axes.get_xlim()
    shown = [text for text in axes.get_xticklabels() if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent() for text in shown]
    assert len(boxes) >= 2
    assert all(right.x0 - left.x1 > 0.03 * figure.dpi for left, right in pairwise(boxes))
