import gc
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from competitors.command import CommandError
from competitors.contract import MethodError, NotApplicable
from tests.competitors.cohorts import REFERENCE, fitted, on_grid, reference
from workflow.check_cohorts import example
from workflow.registry import load

DATA = example("start", untidy=True)


def has_r():
    probe = ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'survival')))"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, check=False).returncode == 0


needs_r = pytest.mark.skipif(not has_r(), reason="needs R with the survival package")


def shell_method(folder, script, attributes="", **settings):
    folder = folder / "a folder; $HOME"
    folder.mkdir()
    (folder / "model.sh").write_text(f'cd "$2"\n{script}\n')
    (folder / "outside.py").write_text(
        "from competitors.command import CommandMethod\n"
        "class Outside(CommandMethod):\n"
        f"    command = ['sh', 'model.sh']; {attributes}\n"
    )
    return load("outside", [folder])(settings, 7, 1)


def test_queries_and_answers_make_the_round_trip_exactly(tmp_path):
    script = """[ "$1" = fit ] && printf 'time\\n1\\n9\\n' > breaks.csv && exit
    cut -d, -f2 queries.csv | sed 1s/time/hazard/ > hazard.csv"""
    method = shell_method(tmp_path, script, "numeric = False")
    method.fit(DATA.train, DATA.grid)
    times = np.array([1 / 3, 1e-10, np.pi])
    assert (on_grid(method, DATA.test, times) == times).all()
    assert method.breaks().tolist() == [1, 9]

    folder = method._folder
    columns, test = pd.read_csv(folder / "columns.csv"), pd.read_csv(folder / "test.csv")
    assert list(test) == ["subject", "start", "stop", *columns["column"]]
    assert columns["name"].tolist() == list(DATA.train.X) and np.isinf(test["stop"].iloc[-1])
    assert pd.read_csv(folder / "settings.csv")["seed"].item() == 7
    del method
    gc.collect()
    assert not folder.exists()


@pytest.mark.parametrize(
    ("script", "error", "message"),
    [
        ("echo singular >&2; exit 1", CommandError, "status 1: singular"),
        ("echo loading; echo late entry; exit 3", NotApplicable, "^late entry$"),
        ("true", CommandError, "must write hazard.csv"),
        ("printf 'hazard\\nhigh\\n' > hazard.csv", CommandError, "column of numbers"),
        ("printf 'hazard\\n0,5\\n0,7\\n' > hazard.csv", CommandError, "decimal points"),
        ("printf 'hazard\\n1\\n' > hazard.csv", CommandError, "hazard.csv has 1 rows"),
    ],
)
def test_failures_are_explained(tmp_path, script, error, message):
    method = shell_method(tmp_path, script)
    with pytest.raises(error, match=message):
        method.fit(DATA.train, DATA.grid)
        on_grid(method, DATA.test, DATA.grid)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_time_limit_ends_the_command_and_its_workers(tmp_path):
    method = shell_method(tmp_path, "sleep 60 & echo $! > worker; wait", time_limit=1)
    with pytest.raises(CommandError, match="time_limit of 1 s"):
        method.fit(DATA.train, DATA.grid)
    worker = (method._folder / "worker").read_text().strip()
    gone = f"while grep -qs '^State:.[RS]' /proc/{worker}/status; do sleep 0.1; done"
    subprocess.run(["sh", "-c", gone], timeout=20, check=True)


def test_a_missing_program_names_the_install_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MethodError, match=r"needs the program Rscript.*apt install"):
        load("cox_r")()


@needs_r
def test_r_and_lifelines_agree_on_untidy_records():
    data = example("start", untidy=True, late=True, interrupted=True)
    r, python = (fitted(name, data.train, data.grid) for name in ("cox_r", "cox_tdc"))
    times = np.append(data.grid, [0.1, 99])
    np.testing.assert_allclose(*(on_grid(m, data.test, times) for m in (r, python)), rtol=1e-6)
    np.testing.assert_allclose(
        *(m.cumulative_marker(data.test, data.grid) for m in (r, python)), rtol=1e-6
    )
    ratio = np.divide(*(m.instantaneous_marker(data.test, data.grid) for m in (r, python)))
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-6)


@needs_r
def test_r_reproduces_the_reference_on_sim1():
    train, test, grid, _ = reference(1)
    beta, baseline = (
        pd.read_csv(REFERENCE / f"cox_{name}.csv").query("simulation == 1").iloc[:, 2].to_numpy()
        for name in ("coefficients", "baseline")
    )
    risk = np.exp(test.X.to_numpy() @ beta)[test.active(np.arange(300)[:, None], grid)]
    expected = risk * np.diff(baseline, prepend=0) / np.diff(grid, prepend=0)
    np.testing.assert_allclose(on_grid(fitted("cox_r", train, grid), test, grid), expected, 1e-6)
