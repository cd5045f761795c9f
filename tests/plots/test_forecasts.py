import io
import warnings

import numpy as np
import pandas as pd
import pytest

from rhf import plots
from rhf.errors import DataError, DataWarning
from rhf.evaluation import score_forecasts
from rhf.plots import _fonts
from tests.evaluation.test_forecast_scores import Y, forecasts
from tests.plots.test_plots import texts


def patient(id="a", causes=("death", "$transplant$")):
    keys = [[id, "other"], [0.0, 1.0, 2.5], [1.0, 2.0], causes]
    table = pd.MultiIndex.from_product(keys, names=["id", "now", "horizon", "cause"]).to_frame(
        False
    )
    risk = table["horizon"] * (1 + table["now"]) * np.where(table["cause"] == causes[0], 0.05, 0.02)
    return table.assign(risk=risk, lower=0.8 * risk, upper=1.3 * risk)


def test_risks_ahead_are_stacked_and_named():
    figure = plots.plot_forecast(patient().drop(columns=["lower", "upper"]), "a", 1)
    first, total = figure.axes[0].lines
    np.testing.assert_allclose(first.get_xydata(), [[0, 0], [1, 0.1], [2, 0.2]])
    np.testing.assert_allclose(total.get_ydata(), [0, 0.14, 0.28])
    assert {"death: 20.0%", "$transplant$: 8.0%"} <= set(texts(figure))
    assert "death: 35.0% (28.0% to 45.5%)" in texts(plots.plot_forecast(patient(), "a"))


def test_the_history_follows_one_horizon_through_the_visits():
    ax = plots.plot_risk_history(patient()[::-1], "a", 1, cause="death").axes[0]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0, 0.05], [1, 0.1], [2.5, 0.175]])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(1.3 * 0.175)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "of 2 subjects"), ((7,), "No forecast has the id 7"), (("a", 9), "Choose from 0.0, 1.0")],
)
def test_a_forecast_that_is_not_there_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        plots.plot_forecast(patient(), *arguments)


def test_score_plots_show_the_chosen_cause_and_landmark():
    scores = score_forecasts(Y, forecasts(), n_bootstrap=20)
    groups = scores.by_group.query("cause == 2 and now == 1.5")
    figure = plots.plot_calibration(scores, cause=2, now=1.5)
    points = figure.axes[0].lines[0].get_xydata().astype(float)
    np.testing.assert_allclose(points, groups[["predicted", "observed"]])
    assert "Cause 2" in texts(figure)
    curve = scores.net_benefit.query("cause == 1 and now != now")
    model, everyone, _ = plots.plot_decision_curve(scores).axes[0].lines
    np.testing.assert_array_equal(model.get_ydata(), curve["net_benefit"])
    np.testing.assert_array_equal(everyone.get_ydata(), curve["treat_all"])
    second = scores.by_landmark.query("cause == 2")
    for name, figure in (
        ("auc", plots.plot_auc(scores, cause=2)),
        ("brier", plots.plot_brier(scores, cause=2)),
        ("observed_over_expected", plots.plot_calibration(scores, "time", cause=2)),
    ):
        np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), second[name])


def test_scores_of_nobody_are_drawn_as_such():
    scores = score_forecasts(Y, forecasts(landmarks=[10.0]), n_bootstrap=0)
    for plot in (plots.plot_calibration, plots.plot_decision_curve):
        assert "Nobody was followed to the end of the horizon" in texts(plot(scores))


def drawing_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = plots.plot_forecast(patient("患者甲", ("死亡", "이식")), "患者甲", time_unit="年")
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    return caught


def test_other_scripts_are_drawn_in_a_font_that_has_them():
    if not any("CJK" in font.name for font in _fonts._installed()):
        pytest.skip("No CJK font is installed.")
    assert drawing_warnings() == []


def test_without_such_a_font_there_is_one_warning(monkeypatch):
    monkeypatch.setattr(_fonts, "_font_with", lambda letter: None)
    (warning,) = drawing_warnings()
    assert warning.category is DataWarning and "Install a font" in str(warning.message)
