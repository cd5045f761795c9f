import json
import shutil
import subprocess
import sys
from collections import Counter

import pytest
import yaml

from tests.workflow.running import ROOT, planner, write_method
from workflow.batch import Batch, Scenario
from workflow.config import checked
from workflow.errors import ConfigError
from workflow.plan import group

PAPER_METHODS = {"rhf", "boxhed", "cox_tdc", "rsf", "rsf_landmark", "loghaz_nn", "deepsurv"}


def test_the_paper_is_1800_replicates_of_every_method():
    done = Counter(
        (batch.method, block.scenario.title, replicate)
        for batch in planner().run("paper").batches.values()
        for block in batch.blocks
        for replicate in range(block.first, block.last + 1)
    )
    assert set(done.values()) == {1}
    per_method = Counter(method for method, _, _ in done)
    assert set(per_method) >= {*PAPER_METHODS, "rhf_raw", "true_hazard", "no_covariates"}
    assert set(per_method.values()) == {1800}
    assert not set(per_method) & {"rhf_tuned", "rhf_default", "cox_r"}


@pytest.mark.parametrize("name", ["sim1", "sim2", "sim3", "noisy"])
def test_a_simulations_name_is_a_small_run_of_it(name):
    blocks = [block for batch in planner().run(name).batches.values() for block in batch.blocks]
    protocol = "prospective" if name == "noisy" else "paper"
    assert {(block.scenario.name, block.scenario.protocol) for block in blocks} == {
        (name, protocol)
    }


@pytest.mark.parametrize("size", [1, 2, 7, 30, 1000])
@pytest.mark.parametrize("replicates", [1, 3, 44, 45])
def test_batches_cover_each_replicate_once(replicates, size):
    scenarios = [Scenario("real", "a", folds=5), Scenario("paper", "b")]
    blocks = [block for blocks in group(scenarios, replicates, size) for block in blocks]
    for scenario in scenarios:
        own = [
            r for one in blocks if one.scenario == scenario for r in range(one.first, one.last + 1)
        ]
        assert own == list(range(1, replicates + 1))


def test_a_scenario_run_alone_makes_the_batches_of_the_whole_paper():
    part = planner(simulations="sim2", sample_sizes=500).run("paper")
    assert set(part.batches) < set(planner().run("paper").batches)


def test_a_small_run_has_one_job_per_method():
    for name in ("quick", "real"):
        run = planner().run(name)
        assert [batch.method for batch in run.batches.values()] == run.config["methods"]


def test_a_batch_survives_its_trip_to_the_job():
    for batch in planner(methods="cox_tdc").run("real").batches.values():
        assert Batch.from_dict(json.loads(batch.to_json())) == batch


def jobs(run):
    return {(batch.method, path, batch.to_json()) for path, batch in run.batches.items()}


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"method_settings": {"rhf": {"n_estimators": 5}}}, {"rhf"}),
        ({"seed": 2}, None),
        ({"grid": {"min_events": 10}}, None),
        ({"replicates": 1}, None),
        ({"real": {"folds": 3}}, set()),
    ],
)
def test_what_a_change_of_config_reruns(change, affected):
    before, after = planner().run("quick"), planner(**change).run("quick")
    rerun = {batch.method for path, batch in after.batches.items() if path not in before.batches}
    assert rerun == (set(before.config["methods"]) if affected is None else affected)
    assert (before.marker != after.marker) == bool(rerun)


def test_a_new_file_is_a_new_method_in_every_run(tmp_path):
    write_method(tmp_path / "mine.py")
    before, after = planner(), planner(method_paths=str(tmp_path))
    for name in ("quick", "prospective", "real"):
        assert {job[0] for job in jobs(before.run(name)) ^ jobs(after.run(name))} == {"mine"}


def test_what_a_change_of_code_reruns(tmp_path):
    for name in ("rhf", "competitors", "config", "metrics", "simulations", "studies", "workflow"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    script = (
        "import sys, yaml; from workflow.config import checked; from workflow.plan import Planner;"
        "config = checked(yaml.safe_load(open('config/config.yaml')));"
        "planner = Planner(config); print(*planner.run('paper').batches);"
        "print('///icu/-icu-' + planner.studies.analysis('mimic', 'primary')[-18:]);"
        "assert 'numpy' not in sys.modules"
    )

    def plan():
        return set(
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
        )

    batches = plan()
    everyone = {path.split("/")[3] for path in batches} - {"icu"}
    for files, methods, simulations in [
        (["competitors/boxhed.py"], {"boxhed"}, 3),
        (["rhf/forest/estimator.py"], {"rhf", "rhf_raw", "icu"}, 4),
        (["simulations/sim2.py"], everyone, 1),
        (["metrics/_integrated_auc.py"], everyone, 3),
        (["rhf/data/grid.py"], {*everyone, "icu"}, 4),
        (["metrics/summary.py", "metrics/test_risk.py", "rhf/cli/benchmark.py"], set(), 0),
    ]:
        for file in files:
            with (tmp_path / file).open("a") as stream:
                stream.write("EDITED = True\n")
        before, batches = batches, plan()
        assert {path.split("/")[3] for path in batches - before} == methods, files
        assert len({path.split("-")[1] for path in batches - before}) == simulations, files


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicats": 3}, "'replicats'.*Did you mean 'replicates'"),
        ({"quick": {"recods": [5]}}, "'quick.recods'.*Did you mean 'records'"),
        ({"paper": {"replicates": "many"}}, "'paper.replicates': must be a whole number"),
        ({"paper": None}, "'paper': must be a mapping"),
        ({"replicates": 0}, "'replicates'.*minimum"),
        ({"records": [10, 10]}, "'records'.*non-unique"),
        ({"methods": ["boxed"]}, "'methods'.*Did you mean 'boxhed'"),
        ({"quick": {"simulations": ["sim4"]}}, "'quick.simulations'.*'sim4'"),
        ({"datasets": ["rossi"]}, "'datasets'.*Did you mean 'Rossi'"),
        ({"method_settings": {"rfh": {}}}, "'method_settings'.*'rfh'"),
        ({"method_settings": {"rhf": {"n_estimator": 5}}}, "'method_settings.rhf'.*'n_estimator'"),
        ({"method_path": "a"}, "'method_path'.*Did you mean 'method_paths'"),
        ({"score_paths": ["nowhere"]}, "score_paths: nowhere"),
        ({"real": {"files": {"a": "nowhere.csv"}}}, "'real.files.a'.*nowhere.csv"),
        ({"real": {"files": {"a": {"path": "a", "evnt": "d"}}}}, "'real.files.a.evnt'"),
        ({"real": {"files": {"../a": "a.csv"}}}, "'real.files': rename '../a'"),
    ],
)
def test_a_mistake_in_the_config_is_named(change, message):
    with pytest.raises(ConfigError, match=message):
        planner(**change).run("real")


def test_values_typed_on_the_command_line_get_their_types():
    typed = {
        "methods": "rhf, rsf",
        "records": ["10", "20"],
        "sample_sizes": 500,
        "quick": {"replicates": "2"},
        "method_settings": {"a": {"size": "10", "rule": "sqrt", "on": "false"}},
    }
    config = checked(yaml.safe_load(json.dumps(typed)), typed)
    assert config == {
        "methods": ["rhf", "rsf"],
        "records": [10, 20],
        "sample_sizes": [500],
        "quick": {"replicates": 2},
        "method_settings": {"a": {"size": 10, "rule": "sqrt", "on": False}},
    }
    from_a_file = {"method_settings": {"a": {"code": "10"}}, "method_paths": ["a,b"]}
    assert checked(from_a_file) == from_a_file
