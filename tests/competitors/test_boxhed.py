import numpy as np
import pytest

from competitors._engines.boosting import StumpModel
from competitors._engines.design import Design
from tests.competitors.cohorts import fitted, on_grid, reference
from workflow.check_cohorts import example


@pytest.mark.parametrize("simulation", [1, 2, 3], ids="sim{}".format)
def test_hazard_equals_that_of_the_boxhed_package(simulation):
    train, test, grid, expected = reference(simulation)
    method = fitted("boxhed", train, grid, rounds=200)
    hazard = expected["boxhed_hazard"].to_numpy().reshape(-1, len(grid))
    assert np.median(np.abs(on_grid(method, test, grid) / hazard - 1)) < 1e-5
    summed = np.cumsum(hazard * np.diff(grid, prepend=0), axis=1)
    assert np.median(np.abs(method.cumulative_marker(test, grid) / summed - 1)) < 1e-5


def slow_held_out_loss(train, X, model, held_out, rounds):
    """Cut every record at the time cuts and try every stump."""
    pieces = []
    for r, (start, stop) in enumerate(zip(train.start, train.stop, strict=True)):
        ends = [start, *(t for t in model.time_cuts if start < t < stop), stop]
        for a, b in zip(ends[:-1], ends[1:], strict=True):  # noqa: RUF007
            pieces.append([held_out[train.subject[r]], b - a, train.event[r] and b == stop, b])
            pieces[-1].extend(X[r])
    out, exposure, event, *columns = np.array(pieces).T
    fit = out == 0
    stumps = [
        (column <= cut) | (np.isnan(column) & missing_left)
        for column, cuts in zip(columns, [model.time_cuts, *model.cuts], strict=True)
        for missing_left in (False, True)
        for cut in [*cuts, np.inf]
    ]
    stumps = [left for left in stumps if event[fit & left].any() and event[fit & ~left].any()]
    log_hazard = np.full(len(fit), np.log(event[fit].sum() / exposure[fit].sum()))
    losses = []
    for _ in range(rounds + 1):
        expected = exposure * np.exp(log_hazard)
        losses.append((expected - event * log_hazard)[~fit].sum())

        def step(left, expected=expected):
            ratios = [event[fit & s].sum() / expected[fit & s].sum() for s in (left, ~left)]
            return np.log(np.where(left, *ratios))

        log_hazard += 0.3 * max(map(step, stumps), key=lambda s: s[fit] @ event[fit])
    return np.array(losses) - losses[0]


def test_cross_validation_equals_its_slow_twin():
    train = example("start", n=90, untidy=True, late=True, interrupted=True).train
    X = Design(train.X[["z", "x1", "x2", "site"]], impute=False)(train.X)
    model, fold = StumpModel(train, X.T, bins=6), np.arange(90) % 2
    slow = sum(slow_held_out_loss(train, X, model, fold == k, 60) for k in (0, 1))
    np.testing.assert_allclose(model.cross_validate(fold, 0.3, 60, 60, 1), slow, atol=1e-8)


def test_rounds_are_sought_past_300_and_the_limit_is_announced():
    train, _, grid, _ = reference(1)
    with pytest.warns(UserWarning, match="max_rounds"):
        assert fitted("boxhed", train, grid, max_rounds=420).rounds == 420
    data = example("start")
    assert 5 < fitted("boxhed", data.train, data.grid).rounds < 300
