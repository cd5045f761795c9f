import errno
import subprocess
import sys

import pytest

import rhf
from rhf.cli import _COMMANDS
from tests.cli.study import fail, fit, run, simulate, succeed


def test_help_lists_every_command_without_loading_the_numerical_libraries():
    code = (
        "import sys; from rhf.cli import main; main(['--help'], standalone_mode=False); "
        "print(sorted({'numba', 'sklearn', 'matplotlib', 'pandas'} & set(sys.modules)))"
    )
    text = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert all(f"\n  {name} " in text for name in _COMMANDS)
    assert text.endswith("[]\n")


@pytest.mark.parametrize("name", ["fit", "predict", "evaluate", "report"])
def test_help_has_examples(name):
    assert f"Examples:\n    rhf {name} " in succeed(name, "--help").stdout


def test_version():
    assert succeed("--version").stdout == f"rhf {rhf.__version__}\n"


def test_usage_errors_take_one_line():
    assert "No such command" in fail("fitt")
    assert "'absent.csv' does not exist. See 'rhf fit --help'." in fail("fit", "absent.csv")
    assert run("fit", "--wrong").exit_code == 2


def test_a_file_that_is_no_model_takes_one_line(tmp_path):
    model, data = fit(tmp_path, simulate())
    assert "model" in fail("predict", data, data)
    assert "such as a model file" in fail("predict", model, model)


def test_ctrl_c_keeps_the_old_output_and_leaves_no_part(tmp_path, monkeypatch):
    model, data = fit(tmp_path, simulate())
    (tmp_path / "out.csv").write_text("old")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(rhf.HazardPaths, "at", interrupt)
    result = run("predict", model, data, "-o", tmp_path / "out.csv")
    assert (result.exit_code, result.stderr) == (130, "Interrupted.\n")
    assert (tmp_path / "out.csv").read_text() == "old"
    assert {path.name for path in tmp_path.iterdir()} == {"data.csv", "model.rhf", "out.csv"}


def test_a_closed_pipe_ends_quietly(tmp_path):
    model, data = fit(tmp_path, simulate())
    command = [sys.executable, "-m", "rhf", "predict", model, data, "--times", "0:3:0.001"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"id,time,hazard,cumulative_hazard\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(
    ("step", "remedy"),
    [
        ("rhf.data.reading.dataset.read_training_data", "reading the data. Give the data as Parq"),
        ("rhf.RandomHazardForest.fit", "fewer --trees"),
    ],
)
def test_a_lack_of_memory_names_what_took_it(tmp_path, monkeypatch, step, remedy):
    def exhaust(*_, **__):
        raise MemoryError

    simulate().to_csv(tmp_path / "data.csv", index=False)
    monkeypatch.setattr(step, exhaust)
    assert remedy in fail("fit", tmp_path / "data.csv", "-o", tmp_path / "model.rhf")


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", refuse)
    assert "out.csv: No space left" in fail("example", "--subjects", 20, "-o", tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_messages_name_flags_here(tmp_path):
    simulate().rename(columns={"event": "died"}).to_csv(tmp_path / "data.csv", index=False)
    assert "with --event." in fail("fit", tmp_path / "data.csv", "-o", tmp_path / "model.rhf")
