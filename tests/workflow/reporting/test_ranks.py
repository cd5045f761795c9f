import numpy as np

from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from workflow.reporting.ranks import contests, ranks
from workflow.reporting.run import make_run


def ranked(table, provenance=None):
    run = make_run(table, provenance)
    return ranks([one for study in run.studies() for one in contests(run, study)])


def mean_ranks(table, provenance=None):
    return ranked(table, provenance).set_index("method")["mean_rank"].to_dict()


def test_extra_rows_are_left_out_and_a_users_method_is_not():
    extras = dict.fromkeys(
        ["rhf_raw", "rhf_default", "rhf_tuned", "true_hazard", "no_covariates"], 1
    )
    table = scores(one_score("iauc_incident", rhf=0.7, rsf=0.6, rhf_mine=0.8, **extras))
    assert mean_ranks(table) == {"rhf_mine": 1, "rhf": 2, "rsf": 3}


def test_a_failure_ranks_last_and_a_method_without_scores_is_left_out():
    table = scores(one_score("relative_mse", rhf=0.1, rsf=0.2, boxhed=0.3), replicates=4)
    assert mean_ranks(stop(stop(table, "rhf", [0]), "boxhed")) == {"rhf": 1.25, "rsf": 1.75}


def test_record_counts_are_pooled_and_sample_sizes_are_not():
    means = one_score("relative_mse", rhf=0.1, rsf=np.inf)
    table = stack(scores(means), scores(means, records=20), scores(means, n=500))
    assert ranked(table).groupby("n")["blocks"].first().to_dict() == {500: 10, 2500: 20}


def test_a_data_set_is_one_block():
    first = scores(one_score("test_risk", rhf=1, rsf=2, deepsurv=0.1), folds=5)
    second = scores(one_score("test_risk", rhf=2, rsf=1, deepsurv=0.1), folds=2, dataset="other")
    table = stack(first, stop(second, "deepsurv", status="not_applicable"))
    assert mean_ranks(table) == {"rhf": 1.5, "rsf": 1.5}
    assert set(ranked(table)["blocks"]) == {2}


def test_a_new_score_is_ranked_only_once_its_direction_is_known():
    table = scores(one_score("new", rhf=1, rsf=2))
    assert ranked(table).empty
    assert mean_ranks(table, {"scores": {"new": {"better": "higher"}}}) == {"rhf": 2, "rsf": 1}


def test_a_method_with_fewer_replicates_costs_the_others_none_of_theirs():
    whole = scores(one_score("relative_mse", rhf=0.1, rsf=0.1), noise=0.2)
    few = scores(one_score("relative_mse", mine=0.01), replicates=2)
    assert ranked(stack(whole, few)).equals(ranked(whole))
