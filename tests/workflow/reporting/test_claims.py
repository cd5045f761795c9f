import numpy as np
import pytest
import yaml

from rhf.errors import DataError
from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from workflow.reporting.__main__ import CLAIMS
from workflow.reporting.catalogue import PAPER_METHODS
from workflow.reporting.claims import CLOSE, FAILS, HOLDS, NOT_RUN, judge_claims, read_claims
from workflow.reporting.run import make_run

IN_ORDER = {name: 0.1 * (place + 1) for place, name in enumerate(PAPER_METHODS)}


def claim(method, score="relative_mse", **check):
    check = {"simulations": ["sim2"], "scores": [score], "methods": [method], **check}
    return {"id": "it", "section": "1", "statement": "It is so.", "n": 2500, "checks": [check]}


def judge(table, *arguments, **check):
    return judge_claims(make_run(table), [claim(*arguments, **check)])[0].iloc[0]


@pytest.mark.parametrize("score", ["relative_mse", "iauc_incident"])
def test_ranks_hold_exactly_where_the_place_is_in_range(score):
    run = make_run(scores(one_score(score, **IN_ORDER, rhf_tuned=0.01, mine=0.99)))
    order = PAPER_METHODS if score == "relative_mse" else PAPER_METHODS[::-1]
    for place, method in enumerate(order, 1):
        ranges = [[1, 1], [2, 2], [1, 3], [3, 5], [5, 7], [7, 7]]
        verdicts, _ = judge_claims(run, [claim(method, score, ranks=one) for one in ranges])
        assert verdicts["verdict"].tolist() == [
            HOLDS if a <= place <= b else FAILS for a, b in ranges
        ]
        assert set(verdicts["place"]) == {place}


def test_a_tie_is_too_close_only_where_it_matters():
    table = scores(one_score("relative_mse", **IN_ORDER | {"boxhed": 0.1}))
    assert judge(table, "rhf", ranks=[1, 1])[["verdict", "other"]].tolist() == [CLOSE, "boxhed"]
    assert judge(table, "rhf", ranks=[1, 2])["verdict"] == HOLDS
    assert judge(table, "rhf", ranks=[3, 7])["verdict"] == FAILS


def test_record_counts_weigh_equally_on_the_log_scale_and_dissent_is_noted():
    table = stack(
        scores(one_score("relative_mse", rhf=0.001, rsf=1), replicates=4),
        scores(one_score("relative_mse", rhf=10, rsf=1), replicates=40, records=20),
    )
    row = judge(stop(table, "rsf", [39]), "rhf", beats=["rsf"])
    assert (row["verdict"], row["difference"]) == (HOLDS, pytest.approx(-1, abs=0.01))
    assert row["lower"] < row["difference"] < row["upper"]
    assert row["note"] == "does not hold at R = 20 alone; failed fits left out: 1"


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        ({"near_value": 0.5, "margin": 0.05}, HOLDS),
        ({"near_value": 0.5, "margin": 0.02}, FAILS),
        ({"near_value": 0.56, "margin": 0.02}, FAILS),
        ({"beats_value": 0.5}, HOLDS),
        ({"beats": ["rsf"]}, FAILS),
        ({"beats": ["rsf"], "margin": -0.02}, HOLDS),
        ({"beats": ["boxhed"]}, NOT_RUN),
    ],
)
def test_margins(check, verdict):
    table = scores(one_score("iauc_incident", rhf=0.53, rsf=0.54))
    assert judge(table, "rhf", "iauc_incident", **check)["verdict"] == verdict


@pytest.mark.parametrize(("later", "verdict"), [(0.5, HOLDS), (0.9, FAILS), (np.inf, FAILS)])
def test_improvement_with_records(later, verdict):
    table = stack(
        scores(one_score("relative_mse", rhf=1)),
        scores(one_score("relative_mse", rhf=later), records=40),
    )
    assert judge(table, "rhf", improves_with_records=[10, 40], margin=0.1)["verdict"] == verdict
    assert judge(table, "rhf", improves_with_records=[10, 20])["verdict"] == NOT_RUN


def test_only_replicates_of_the_papers_own_scenario_decide():
    means = one_score("relative_mse", rhf=0.1, rsf=1)
    assert judge(scores(means, replicates=1), "rhf", beats=["rsf"])["verdict"] == CLOSE
    for elsewhere in ({"n": 500}, {"protocol": "prospective"}, {"simulation": "sim1"}):
        assert judge(scores(means, **elsewhere), "rhf", beats=["rsf"])["verdict"] == NOT_RUN


def test_the_shipped_claims_all_hold_on_scores_shaped_as_the_paper_describes():
    # Cumulative iAUC, incident iAUC and rMSE, in the order of PAPER_METHODS.
    described = {
        "sim1": [[80, 75, 85, 70, 72, 65, 74], [70, 68, 72, 60, 62, 61, 66], [3, 4, 9, 6, 5, 7, 1]],
        "sim2": [[79, 75, 70, 60, 80, 61, 62], [70, 65, 62, 55, 60, 54, 53], [1, 2, 3, 6, 4, 7, 8]],
        "sim3": [[80, 78, 60, 51, 65, 52, 50], [70, 68, 56, 51, 60, 52, 50], [1, 2, 5, 6, 4, 7, 8]],
    }
    table = stack(
        *(
            scores(
                {
                    name: {"iauc_cumulative": a / 100, "iauc_incident": b / 100}
                    | {
                        "relative_mse": c
                        / (records if name == "cox_tdc" and simulation == "sim1" else 10)
                    }
                    for name, a, b, c in zip(PAPER_METHODS, *values, strict=True)
                },
                simulation=simulation,
                n=n,
                records=records,
            )
            for simulation, values in described.items()
            for n in (500, 2500)
            for records in (10, 20, 40)
        )
    )
    verdicts, _ = judge_claims(make_run(table), read_claims(CLAIMS))
    assert verdicts.loc[verdicts["verdict"] != HOLDS, "id"].tolist() == []


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ([claim("rhf", beets=["rsf"])], "beets"),
        ([claim("rhf")], "give each check one of"),
        ([claim("rhf", ranks=[3, 1])], "best, worst"),
        ([claim("mine", ranks=[1, 1])], "Use beats"),
        ([claim("rhf", ranks=[1, 1])] * 2, "two claims"),
    ],
)
def test_a_malformed_claim_is_named(tmp_path, claims, message):
    (tmp_path / "claims.yaml").write_text(yaml.safe_dump(claims))
    with pytest.raises(DataError, match=message):
        read_claims(tmp_path / "claims.yaml")
