"""Tiny runs of the real workflow."""

import json
import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import psutil

from tests.workflow.running import (
    SCORES,
    TINY,
    batch_times,
    benchmark,
    command,
    rows,
    scores,
    write_method,
)

ON_ONE_THREAD = """
import numba, os, threadpoolctl
pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
assert pools | {numba.config.NUMBA_NUM_THREADS, self.threads} == {1}
"""


def test_a_run_of_sim2_to_its_report_then_adding_and_editing_a_method(tmp_path, monkeypatch):
    folder = tmp_path / "it's a $folder"
    folder.mkdir()
    (folder / "workflow.py").write_text("raise SystemExit('hid the suite')")
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    write_method(folder / "own" / "unlucky.py", fit=ON_ONE_THREAD + "raise OSError('no luck')")
    config = TINY | {"method_paths": ["own"], "method_settings": {"rhf": {"n_estimators": 10}}}
    config["methods"] = ["rhf", "unlucky"]
    path = "results/sim2/scores.csv"

    printed = benchmark(folder, "sim2", **config)
    assert "WARNING: unlucky failed on 2 of 2 fits. First: OSError: no luck" in printed
    first = scores(folder, path)
    assert list(first.status) == ["ok", "failed"] * 2
    assert first.iauc_cumulative[first.method == "rhf"].between(0.5, 1).all()
    assert "no luck" in (folder / "results/sim2/report.html").read_text()
    assert list(folder.glob("figures/sim2/*.pdf"))
    run = json.loads((folder / "results/sim2/run.json").read_text())
    assert run["methods"]["unlucky"] == {"label": "My $method"}
    assert run["cpu_seconds"] >= run["startup_seconds"] > 0 and "numba" in run["packages"]
    assert "Nothing to be done" in benchmark(folder, "sim2", "--dry-run", **config)

    def recomputed():
        before = batch_times(folder)
        benchmark(folder, path, **config)
        return {file.parent.name for file, _ in batch_times(folder).items() - before.items()}

    write_method(folder / "own" / "mine.py")
    config["methods"].append("mine")
    assert recomputed() == {"mine"}
    added = scores(folder, path)
    pd.testing.assert_frame_equal(added[added.method != "mine"].reset_index(drop=True), first)

    write_method(folder / "own" / "mine.py", fit="self.rate *= 100")
    # Snakemake's own memory of the last run is not needed.
    shutil.rmtree(folder / ".snakemake")
    assert recomputed() == {"mine"}
    assert (scores(folder, path).query("method == 'mine'").relative_mse > 100).all()

    # Going back finds only old files.
    write_method(folder / "own" / "mine.py")
    shutil.rmtree(folder / ".snakemake")
    assert recomputed() == set()
    pd.testing.assert_frame_equal(scores(folder, path), added)


def test_a_killed_run_resumes_to_the_scores_of_an_unbroken_one(tmp_path):
    hang = f"""
    import pathlib, time
    folder = pathlib.Path({str(tmp_path)!r})
    done = list(folder.glob("results/quick/batches/mine/*.json"))
    while len(done) == 2 and (folder / "hang").exists():
        (folder / "hanging").touch()
        time.sleep(0.1)
    """
    config = TINY | {"simulations": ["sim3"], "replicates": 3, "methods": ["mine"]}
    config["method_paths"] = [write_method(tmp_path / "mine.py", fit=hang)]
    unbroken = rows("quick", **config)
    config["batch_size"] = 1

    (tmp_path / "hang").touch()
    run = subprocess.Popen(command(tmp_path, SCORES, "--cores", "1", **config), cwd=tmp_path)
    try:
        deadline = time.monotonic() + 600
        while not (tmp_path / "hanging").exists():
            assert run.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
    finally:
        if run.poll() is None:
            for process in [run, *psutil.Process(run.pid).children(recursive=True)]:
                os.kill(process.pid, signal.SIGKILL)
        run.wait()
    (tmp_path / "hang").unlink()
    (kept, kept_time), (damaged, _) = batch_times(tmp_path).items()
    damaged.write_bytes(damaged.read_bytes()[:-100])

    benchmark(tmp_path, SCORES, **config)
    assert batch_times(tmp_path)[kept] == kept_time
    resumed = scores(tmp_path).drop(columns="error")
    pd.testing.assert_frame_equal(resumed, unbroken[resumed.columns], rtol=1e-8)


def test_no_target_means_the_whole_paper(tmp_path):
    printed = benchmark(tmp_path, "--dry-run")
    assert "results/paper/batches/deepsurv/paper-sim3-n500-r40-1-100-" in printed
    assert not (tmp_path / "results").exists()


def test_a_typo_is_one_line(tmp_path):
    printed = benchmark(tmp_path, "quick", "--config", "quick={replicats: 1}", succeeds=False)
    assert printed.splitlines()[-1].startswith("Error: Config key 'quick.replicats'")
    assert "Traceback" not in printed


def test_a_missing_dependency_stops_the_run_with_the_remedy(tmp_path):
    (tmp_path / "mine.py").write_text("import not_installed_anywhere\n")
    printed = benchmark(tmp_path, SCORES, succeeds=False, methods="mine", method_paths="mine.py")
    assert "pip install not_installed_anywhere" in printed
    assert not (tmp_path / SCORES).exists()
