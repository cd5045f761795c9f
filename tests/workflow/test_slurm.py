"""Needs a cluster: tests/workflow/with_slurm.sh pytest -m slurm"""

import subprocess

import pandas as pd
import pytest

from tests.workflow.running import TINY, benchmark, command, scores, write_method

ON_THE_CLUSTER = "import os; print('in job', os.environ.get('SLURM_JOB_ID'))"


@pytest.mark.slurm
def test_a_cluster_gives_the_scores_of_a_local_run(tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    local.mkdir()
    cluster.mkdir()
    config = TINY | {"simulations": ["sim2"], "methods": ["rhf", "mine"]}
    config["method_paths"] = [write_method(tmp_path / "mine.py", fit=ON_THE_CLUSTER)]
    typed = ["--config", "method_settings={rhf: {n_estimators: 20}}", "records=8"]
    path = "results/prospective/scores.csv"

    benchmark(local, path, *typed, **config)
    profile = ["--profile", "profiles/slurm", "--slurm-init-seconds-before-status-checks", "5"]
    subprocess.run(
        command(cluster, "prospective", *profile, *typed, **config),
        cwd=cluster,
        check=True,
        timeout=1800,
    )

    assert set(scores(cluster, path).status) == {"ok"}
    pd.testing.assert_frame_equal(scores(cluster, path), scores(local, path), check_exact=True)
    logs = [log.read_text() for log in cluster.glob("results/*/logs/mine/*.log")]
    assert logs and all("in job" in log and "in job None" not in log for log in logs)
    assert (cluster / "results/prospective/report.html").is_file()
