import io

import numpy as np
import pytest

import rhf
from rhf import plots
from tests.forest.cohorts import messy_cohort

NAME = r"cost $\nonsense$"
pytestmark = pytest.mark.filterwarnings("ignore::rhf.errors.AssumptionWarning")


@pytest.fixture(scope="module")
def fitted():
    X, y = messy_cohort(150)
    X = X.rename(columns={"age": NAME})
    return rhf.RandomHazardForest(20, n_jobs=1).fit(X, y), X, y


@pytest.fixture(scope="module")
def subject(fitted):
    y = fitted[2]
    return y["id"][(y["start"] < 1) & (y["stop"] > 1)].iloc[0]


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))]


def test_a_waterfall_runs_from_the_baseline_to_the_prediction(fitted, subject):
    found = rhf.explain(*fitted, 1, 0.5, subjects=subject)
    figure = plots.plot_waterfall(found, top=2, time_unit="years")
    assert {"2 others", f"Subject {subject} at 1 year", "Risk within 0.5 years"} <= set(
        texts(figure)
    )
    bars = figure.axes[0].containers[0]
    ends = [bar.get_x() + bar.get_width() for bar in bars]
    np.testing.assert_allclose([bar.get_x() for bar in bars], [found.baseline.item(), *ends[:-1]])
    assert ends[-1] == pytest.approx(found.prediction.item())
    assert any(text.startswith(NAME) for text in texts(plots.plot_waterfall(found)))
    with pytest.raises(rhf.DataError, match="row must be one that was explained"):
        plots.plot_waterfall(found, "nobody")


def test_a_change_of_nothing_can_be_drawn(fitted, subject):
    found = rhf.explain(*fitted, 1, since=1, subjects=subject)
    assert "At time 1" in texts(plots.plot_waterfall(found))


def test_stacked_contributions_span_the_gap_to_the_baseline(fitted, subject):
    found = rhf.explain_path(*fitted, subject, times=[0.9, 1, 99])
    figure = plots.plot_contributions(found, top=2)
    assert "Others" in texts(figure)
    heights = np.sum([bars.datavalues for bars in figure.axes[0].containers], axis=0)
    np.testing.assert_allclose(heights, (found.prediction - found.baseline).dropna())
    with pytest.raises(rhf.DataError, match="explain_path"):
        plots.plot_contributions(rhf.explain(*fitted, 1, subjects=subject))


@pytest.mark.parametrize("covariate", [NAME, "site"])
def test_effect_curves_show_their_values(covariate, fitted):
    curves = rhf.effect_curves(*fitted, covariate, times=[0.5, 1])
    figure = plots.plot_effects(curves)
    assert {covariate, "Hazard", "At time 0.5"} <= set(texts(figure))
    np.testing.assert_array_equal(figure.axes[0].lines[1].get_ydata(), curves[1])


def test_priority_marks_what_is_under_the_floor(fitted):
    shown = texts(plots.plot_priority(rhf.variable_priority(*fitted)))
    assert {NAME, "noise (may be noise)"} <= set(shown)
