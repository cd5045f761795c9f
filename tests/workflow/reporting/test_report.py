import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.browser import DESKTOP, PHONE, chromium
from tests.workflow.reporting.made_up import one_score, scores, stack, stop
from workflow.reporting.__main__ import main
from workflow.reporting.figures import style, tiles
from workflow.reporting.findings import Lead, leads
from workflow.reporting.report import number, with_error
from workflow.reporting.run import make_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def report(folder, table):
    table.to_csv(folder / "scores.csv", index=False)
    arguments = [folder / "scores.csv", "--results", folder, "--figures", folder / "figures"]
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output, (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_is_self_contained_and_users_text_stays_text(tmp_path):
    label = r"<i>$\mine{$"
    provenance = {
        "name": "<b>run",
        "methods": {"mine": {"label": label}},
        "versions": {"numpy": "2.9"},
    }
    (tmp_path / "run.json").write_text(json.dumps(provenance))
    figures = tmp_path / "figures"
    figures.mkdir()
    for name in ("scores_paper_n500.png", "my_own.png"):
        (figures / name).touch()
    means = one_score("relative_mse", rhf=0.1, boxhed=0.2, rsf_landmark=0.3, mine=0.01)
    output, page = report(tmp_path, stop(scores(means), "mine", [1], error="<script>x</script>"))

    assert "1 of 40 fits failed" in output
    drawn = ["scores_paper_n2500", "ranks_paper_n2500", "cost_paper_n2500", "hazard_shapes"]
    expected = {f"{name}.{suffix}" for name in drawn for suffix in ("pdf", "png")}
    assert {path.name for path in figures.iterdir()} == expected | {"my_own.png"}
    assert page.count("<figure>") == len(drawn)
    assert not re.search(r'<(script|i|b|link)\b|(src|href)="(?!data:|#)', page)
    for text in ("&lt;script&gt;x", "versions.numpy", "minus RSF-LM, claimed below 0", "&lt;i&gt;"):
        assert text in page
    claims = pd.read_csv(tmp_path / "claims.csv", index_col="id")
    assert claims.at["sim2_landmark_rmse", "verdict"] == "holds"


def test_a_method_leads_only_on_every_replicate_and_clearly_only_beyond_error():
    def found(table):
        run = make_run(table)
        return leads(run, *run.studies(), *run.scores)

    means = one_score("relative_mse", rhf=0.2, boxhed=0.4, mine=0.1, true_hazard=0.0)
    assert found(scores(means)) == [Lead("mine", ["Simulation 2"], [])]
    assert found(stop(scores(means), "mine", [1])) == [Lead("rhf", [], ["Simulation 2"])]
    (level,) = found(scores(one_score("relative_mse", rhf=0.5, boxhed=0.5), noise=0.1))
    assert (level.clearly, level.narrowly) == ([], ["Simulation 2"])


def test_the_report_stands_alone_and_can_be_read_on_a_phone(tmp_path):
    warning = {"message": "Column '<futime>' gives the outcome away.", "data": ["my cohort"]}
    (tmp_path / "run.json").write_text(json.dumps({"warnings": [warning]}))
    means = one_score("relative_mse", rhf=0.1, boxhed=0.2, rsf=0.3, rhf_raw=9)
    report(tmp_path, stack(*(scores(means, simulation=f"sim{k}") for k in (1, 2, 3))))
    with chromium() as browser:
        for width in (DESKTOP, PHONE):
            browser.open(tmp_path / "report.html", width)
            text = browser.each("body", "e.innerText")[0]
            opening = text[: text.index("Scenarios:")]
            for words in ("Ishwaran", warning["message"], "RHF leads clearly", ": BoXHED, RSF."):
                assert words in opening
            assert "Relative mean squared error" in text
            assert browser.each("#findings", "e.offsetTop")[0] < 700
            browser.unfold()
            assert browser.cut_off() == []
            scales = browser.each(".panels img", "e.width / e.naturalWidth")
            assert len(scales) == 12
            assert min(scales) * tiles.DPI * style.RC["font.size"] / 72 > 10  # pixels of type


def awkward_tables():
    events = {"observed_events": 0, "expected_events": 0}
    means = {
        "rhf_tuned": {"test_risk": np.inf} | events,
        "cox_tdc": {"test_risk": 1e300} | events,
        "rhf": {"test_risk": np.nan},
    }
    infinite = one_score("relative_mse_at_risk", rhf_tuned=np.inf, true_hazard=0)
    return {
        "one fit": scores(one_score("iauc_incident", rsf=0.5), replicates=1, simulation="mine"),
        "all failed": stop(
            scores({"rhf_tuned": {}}, protocol="prospective", simulation="noisy"), "rhf_tuned"
        ),
        "no finite score": stack(
            *(
                scores(infinite, replicates=2, protocol=name, simulation="crossing")
                for name in ("paper", "prospective")
            )
        ),
        "real": stop(scores(means, replicates=1, folds=2), "rhf", status="not_applicable"),
    }


@pytest.mark.parametrize("case", awkward_tables())
def test_awkward_runs_still_get_a_report(tmp_path, case):
    table = awkward_tables()[case]
    _, page = report(tmp_path, table)
    assert set(pd.read_csv(tmp_path / "summary.csv")["method"]) == set(table["method"])
    assert not re.search(r"\b(nan|None)\b", re.sub(r'src="[^"]*"', "", page))


def test_numbers_keep_the_digits_that_their_error_supports():
    assert with_error(0.712345, 0.00123) == "0.7123 (0.0012)"
    assert with_error(1234.5, 120) == "1234 (120)"
    assert with_error(0.5, 0) == "0.500"
    assert with_error(3e-8, 2e-9) == "3.00e\N{MINUS SIGN}08 (2.00e\N{MINUS SIGN}09)"
    assert [number(value) for value in (np.inf, 99.99, 2e9)] == ["∞", "100", "2.00e+09"]
