import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rhf
from rhf.errors import DataError
from tests.workflow.running import TINY, benchmark, planner, scores, write_method
from workflow.errors import ConfigError
from workflow.notice import notice
from workflow.steps import collect, publish, score, verify

PUBLISHED = "results/published/paper/scores.csv"


def finish(name="paper", **changes):
    """Leave a finished run in the working directory, without Snakemake's start-up."""
    run = planner(**TINY | {"methods": "no_covariates", "simulations": "sim1"} | changes).run(name)
    for path, batch in run.batches.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        score.main(batch.to_json(), path, "1")
    collect.main(f"results/{name}", json.dumps(run.config), *run.batches)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "redraw", lambda folder: None)
    return tmp_path


def test_the_targets_publish_redraw_and_verify(folder):
    finish(simulations="sim2")
    config = TINY | {"methods": "no_covariates", "simulations": "sim1"}
    benchmark(folder, "publish", "paper", "--omit-from", "report", **config)
    assert set(scores(folder, PUBLISHED).simulation) == {"sim1"}
    figures = sorted(folder.glob("figures/published/paper/*"))
    assert figures

    before = (folder / PUBLISHED).read_bytes()
    shutil.rmtree(folder / "figures")
    shutil.rmtree(folder / "results" / "paper")
    assert "All agree" in benchmark(folder, "redraw", "verify", seed=99)
    assert sorted(folder.glob("figures/published/paper/*")) == figures
    assert not (folder / "results" / "paper").exists()
    assert (folder / PUBLISHED).read_bytes() == before


def test_scenarios_and_methods_are_published_in_turn(folder):
    finish()
    publish.main("paper", "real")
    first = (folder / PUBLISHED).read_bytes()
    finish(simulations="sim2")
    assert (folder / PUBLISHED).read_bytes() == first
    publish.main("paper")
    finish(methods="true_hazard")
    publish.main("paper")
    publish.main("paper")
    table = scores(folder, PUBLISHED)
    assert table.groupby(["simulation", "method"]).size().to_dict() == {
        ("sim1", "no_covariates"): 2,
        ("sim1", "true_hazard"): 2,
        ("sim2", "no_covariates"): 2,
    }
    run, provenance = (
        json.loads((folder / PUBLISHED).with_name(name).read_text())
        for name in ("run.json", "provenance.json")
    )
    assert run["config"]["simulations"] == ["sim1", "sim2"] and run["hardware"]
    assert len(provenance["parts"]) == 3
    assert run["cpu_seconds"] == pytest.approx(
        sum(part["cpu_seconds"] for part in provenance["parts"]), abs=0.1
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "differ in 'seed'"),
        ({"replicates": 1}, "2 published replicates"),
        ({"replicates": 1, "methods": "no_covariates"}, "replicates=2"),
        ({"simulations": "sim2", "method_settings": {"mine": {"scale": 2}}}, "other settings"),
    ],
)
def test_publishing_refuses_to_mix_or_lose_results(folder, change, message):
    own = {"methods": "mine", "method_paths": write_method(folder / "mine.py")}
    finish(**own)
    publish.main("paper")
    before = (folder / PUBLISHED).read_bytes()
    finish(**own | change)
    with pytest.raises(ConfigError, match=message):
        publish.main("paper")
    assert (folder / PUBLISHED).read_bytes() == before


def test_verify_finds_a_score_beyond_its_methods_tolerance(folder):
    finish()
    finish("real", datasets="heart")
    publish.main("paper", "real")
    verify.main(json.dumps(planner().config))
    assert set(pd.read_csv("results/verification.csv").run) == {"paper", "real"}

    table = pd.read_csv(PUBLISHED)
    table.assign(relative_mse=table.relative_mse * 1.001).to_csv(PUBLISHED, index=False)
    with pytest.raises(SystemExit, match="1 values differ"):
        verify.main(json.dumps(planner().config))
    verify.main(json.dumps(planner(verify={"tolerances": {"no_covariates": 0.01}}).config))


def test_the_prospective_run_borrows_what_the_paper_has_computed(folder):
    sizes = {"replicates": None, "paper": {"replicates": 21}, "prospective": {"replicates": 20}}
    finish(**sizes)
    finish("prospective", **sizes)
    assert not list(folder.glob("results/prospective/batches/*/paper-*"))
    borrowed = scores(folder, "results/prospective/scores.csv")
    shutil.rmtree(folder / "results")
    finish("prospective", **sizes)
    pd.testing.assert_frame_equal(borrowed, scores(folder, "results/prospective/scores.csv"))
    assert borrowed.protocol.value_counts().to_dict() == {"paper": 20, "prospective": 20}


def test_each_data_warning_is_told_once_and_published(folder):
    X, y = rhf.example_cohort(80)
    empty = y.join(X).head(1).assign(stop=0.0)
    table = y.join(X).assign(followed=y.groupby("id")["stop"].transform("max"))
    pd.concat([empty, table]).to_csv(folder / "visits.csv", index=False)
    fit = """
    import rhf, warnings
    for column in ("x1", "x2"):
        warnings.warn(f"{train.stop.sum()} values of {column!r} are odd.", rhf.DataWarning)
    """
    real = {"datasets": [], "files": {"a": "visits.csv", "b": "visits.csv"}, "folds": 2}
    own = {"methods": ["mine", "no_covariates"], "real": real}
    finish("real", **own, method_paths=write_method(folder / "mine.py", fit))
    said = notice("real")
    assert said.count("WARNING on a, b: ") == 4
    assert [said.count(text) for text in ("zero length", "'x1'", "'x2'")] == [1, 1, 1]
    assert "'followed'" in said
    publish.main("real")
    assert len(json.loads(Path("results/published/real/run.json").read_text())["warnings"]) == 4


def test_a_later_format_is_refused(folder):
    finish()
    Path("results/paper/provenance.json").write_text('{"format_version": 2}')
    with pytest.raises(DataError, match="format 2"):
        publish.main("paper")


def test_a_job_refuses_code_that_changed_after_planning(folder):
    (batch,) = planner(**TINY, methods="no_covariates").run("sim1").batches.values()
    with pytest.raises(ConfigError, match="changed"):
        score.main(batch.to_json(), "all-0123456789abcdef.json", "1")
