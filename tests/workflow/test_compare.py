"""A new method among the published ones. tests/test_package.py runs the command itself."""

import numpy as np
import pytest

from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from tests.workflow.running import planner, write_method
from workflow.errors import ConfigError
from workflow.reporting import catalogue
from workflow.reporting.leaderboard import as_latex, leaderboard
from workflow.reporting.run import make_run
from workflow.steps import admission, simulated_data

ONE = {"simulations": "sim2", "sample_sizes": [500], "records": [10]}


def fits(plans):
    found = {}
    for batch in plans.run("compare").batches.values():
        for block in batch.blocks:
            found[block.scenario.protocol] = found.get(block.scenario.protocol, 0) + block.fits
    return found


def test_it_takes_a_few_replicates_or_all(tmp_path):
    asked = {"method": write_method(tmp_path / "mine.py")}
    few = fits(planner(compare=asked))
    assert (few["paper"], few["prospective"], few["real"]) == (18 * 3, 10 * 3, 8 * 5)
    every = fits(planner(compare=asked | {"replicates": None, "repeats": None}))
    assert (every["paper"], every["prospective"], every["real"]) == (1800, 300, 200)


def test_it_refuses_a_method_that_breaks_the_contract(tmp_path):
    file = write_method(tmp_path / "mine.py", hazard="np.full(len(time), test.n_subjects)")
    with pytest.raises(ConfigError, match="no use of later records"):
        admission.check_contract(planner(compare={"method": file}))


@pytest.mark.filterwarnings("ignore::rhf.DataWarning")
def test_it_refuses_other_covariates_even_with_the_same_outcomes(monkeypatch):
    plans = planner(compare={"method": "no_covariates"}, **ONE)
    admission.check_data(plans)
    simulate = simulated_data.simulate

    def altered(*arguments):
        sample = simulate(*arguments)
        sample.X["z"] = sample.X["z"].round()
        return sample

    monkeypatch.setattr(simulated_data, "simulate", altered)
    with pytest.raises(ConfigError, match=r"does not reproduce the published data.*of cox_tdc"):
        admission.check_data(plans)


def test_the_ranking_weighs_scenarios_alike_and_punishes_failure():
    def scenario(name, replicates, **means):
        means = one_score("relative_mse_at_risk", **means)
        return scores(means, replicates=replicates, protocol="prospective", simulation=name)

    first = scenario("sim1", 4, mine=1, boxhed=2, rsf=0.5, true_hazard=0)
    second = stop(scenario("sim2", 20, mine=1, boxhed=2, rsf=9), "rsf", status="not_applicable")
    run = make_run(stack(first, stop(second, "mine", range(5))))
    board = leaderboard(run, "mine").set_index("method")
    assert list(board.index) == ["mine", "boxhed", "rsf"]
    np.testing.assert_allclose(board["mean_rank"], [(2 + 1.5) / 2, (3 + 2.5) / 2, 1])
    assert board.loc["mine", "rank_lower"] < 1.75 < board.loc["mine", "rank_upper"]
    assert board[["scenarios", "failed", "wins", "losses"]].to_numpy().tolist() == [
        [2, 5, 0, 0],
        [2, 0, 0, 2],
        [1, 0, 1, 0],
    ]


def test_a_label_stays_text_in_latex():
    table = scores(one_score("relative_mse", mine=1, rhf=2))
    run = make_run(table, {"methods": {"mine": {"label": r"[A&B] 5% \input{x}_"}}})
    latex = as_latex(run, leaderboard(run), catalogue.PROTOCOLS)
    assert r"{[A\&B] 5\% \textbackslash{}input\{x\}\_} & 1.0 &" in latex
