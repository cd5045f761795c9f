import numpy as np
import pytest

from rhf.errors import DataError
from rhf.evaluation import censoring_survival, cumulative_auc, grid_incident_auc, incident_auc
from rhf.evaluation._sample import Sample
from rhf.evaluation._uncertainty import Bootstrap
from tests.evaluation.cohorts import (
    awkward,
    monitored,
    pair_share,
    paths_of,
    resampled,
    static,
    table,
)

TIMES = np.array([0.0, 1.0, 2.5, 4.0, 6.0, 30.0])


def slow_incident(paths, ends):
    records = paths.records
    shares = []
    for case in np.flatnonzero(records.event):
        time = records.stop[case]
        at_risk = (records.start < time) & (time <= records.stop)
        controls = np.flatnonzero(at_risk & ~(records.event & (records.stop == time)))
        share = pair_share(paths.hazard([case], time), paths.hazard(controls, time))
        if len(controls) and time <= ends[-1]:
            shares.append((np.searchsorted(ends, time), share))
    window, share = np.array(shares).T
    curve = [share[window == k].mean() if k in window else np.nan for k in range(len(ends))]
    return curve, share.mean()


def slow_paper(paths, ends, cumulative):
    records = paths.records
    own = []
    for first, end in zip(records.offsets, records.offsets[1:], strict=False):
        events = np.flatnonzero(records.event[first:end])
        own.append(np.arange(first, first + events[0] + 1 if len(events) else end))
    time, event = (values[[r[-1] for r in own]] for values in (records.stop, records.event))

    def marker(subject, at):
        rows = own[subject][records.start[own[subject]] < at]
        if not cumulative:
            return paths.hazard(rows[-1], at)
        return paths.integral(rows, records.start[rows], np.r_[records.stop[rows[:-1]], at]).sum()

    curve, weights = [], []
    for previous, at in zip(np.r_[-1, ends], ends, strict=False):
        cases = np.flatnonzero(event & (time <= at) & (cumulative | (time > previous)))
        groups = (cases, np.flatnonzero(time > at) if len(cases) else [])
        curve.append(pair_share(*([marker(i, at) for i in group] for group in groups)))
        weights.append(len(cases) / max(censoring_survival(time, event, at), 0.1) ** 2)
    scored = ~np.isnan(curve)
    return curve, np.average(np.array(curve)[scored], weights=np.array(weights)[scored])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("chunk", [7, 1 << 19])
def test_incident_auc_equals_pair_counting(seed, chunk, monkeypatch):
    monkeypatch.setattr("rhf.data.spans._CHUNK", chunk)
    paths = awkward(seed)
    ends = TIMES if seed % 2 else TIMES[:-2]
    curve, integrated = slow_incident(paths, ends)
    result = incident_auc(paths, ends, n_bootstrap=0)
    np.testing.assert_allclose(result.by_time["auc"], curve)
    assert result.integrated.value == pytest.approx(integrated)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("score", [cumulative_auc, grid_incident_auc])
def test_the_papers_aucs_equal_their_formulas(seed, score, monkeypatch):
    monkeypatch.setattr("rhf.data.spans._CHUNK", 11)
    paths = awkward(seed, unbroken=True)
    curve, integrated = slow_paper(paths, TIMES, score is cumulative_auc)
    result = score(paths, TIMES, n_bootstrap=0)
    np.testing.assert_allclose(result.by_time["auc"], curve)
    assert result.integrated.value == pytest.approx(integrated)


@pytest.mark.parametrize("score", [incident_auc, cumulative_auc, grid_incident_auc])
def test_the_interval_comes_from_resampling_whole_subjects(score):
    paths = awkward(5, n=60, unbroken=score is not incident_auc)
    counts = Bootstrap(Sample(paths.records), 19, 0.9, 3).counts[:, 1:]
    values = [score(resampled(paths, c), TIMES, n_bootstrap=0).integrated.value for c in counts.T]
    result = score(paths, TIMES, n_bootstrap=19, confidence=0.9, random_state=3).integrated
    assert (result.lower, result.upper) == pytest.approx((min(values), max(values)))


def test_incident_auc_of_a_known_hazard_and_its_coverage():
    # A case's log hazard is N(1, 1) against N(0, 1) at the start of each half unit; the value
    # for the whole cohort, slightly lower as high hazards leave first, comes from a large one.
    truth = incident_auc(paths_of(*monitored(0, 40_000)), n_bootstrap=0).integrated.value
    assert 0.72 < truth < 0.7602
    intervals = [incident_auc(paths_of(*monitored(s, 150))).integrated for s in range(1, 101)]
    assert 88 <= sum(each.lower < truth < each.upper for each in intervals) < 100


def test_incident_auc_is_not_fooled_by_a_marker_that_only_tells_the_time():
    y, _ = monitored(0, 500)
    paths = paths_of(y, np.exp(-y["start"]))
    assert incident_auc(paths).integrated.value == 0.5
    assert grid_incident_auc(paths, [0.9, 1.9, 2.9]).integrated.value > 0.6


def test_a_hazard_without_covariates_scores_one_half_despite_rounding():
    y, _ = monitored(1, 300)
    paths = paths_of(y, np.full(len(y), 0.1), (0.7, 1.3, 9.0), (1 / 3, 1 / 7, 1.1))
    np.testing.assert_array_equal(cumulative_auc(paths).by_time["auc"].dropna(), 0.5)


def test_cumulative_auc_equals_scikit_survival_without_censoring():
    metrics, util = pytest.importorskip("sksurv.metrics"), pytest.importorskip("sksurv.util")
    y, hazard = static(0, 300)
    y["event"] = True
    outcome = util.Surv.from_arrays(y["event"], y["stop"])
    expected, _ = metrics.cumulative_dynamic_auc(outcome, outcome, hazard, [0.5, 1.0, 3.0])
    result = cumulative_auc(paths_of(y, hazard), [3.0, 0.5, 1.0])
    np.testing.assert_allclose(result.by_time["auc"], expected)


@pytest.mark.parametrize("score", [cumulative_auc, grid_incident_auc])
@pytest.mark.parametrize(
    ("rows", "reason"),
    [([("b", 1, 3, 0)], "b enters late"), ([("b", 0, 1, 0), ("b", 2, 3, 0)], "b has a gap")],
)
def test_the_papers_aucs_refuse_broken_follow_up(score, rows, reason):
    y = table(("a", 0, 2, 1), *rows)
    with pytest.raises(DataError, match=reason):
        score(paths_of(y, np.ones(len(y))))


def test_a_window_with_too_few_cases_has_no_interval():
    y, hazard = static(1, 200)
    third_event = np.sort(y["stop"][y["event"]])[2]
    curve = incident_auc(paths_of(y, hazard), [third_event, 8.0]).by_time
    assert curve["cases"][0] == 3
    assert curve["lower"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    "options",
    [{"times": []}, {"times": [np.nan]}, {"times": ["1"]}, {"confidence": 95}, {"n_bootstrap": -1}],
)
def test_bad_options_are_named(options):
    with pytest.raises(DataError, match=next(iter(options))):
        incident_auc(awkward(0), **options)
