import importlib.util
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from rhf.cli import main

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def launch(monkeypatch, tmp_path):
    """What the command would have become: the arguments after ``python -P -m``, and its path."""
    monkeypatch.chdir(tmp_path)
    calls = []
    monkeypatch.setattr(os, "execve", lambda _, words, env: calls.append((words[3:], env)))

    def run(*arguments):
        result = CliRunner().invoke(main, ["benchmark", *arguments])
        assert result.exit_code == 0, result.output
        return calls.pop()

    return run


def test_snakemake_gets_its_arguments_unchanged(launch):
    arguments = ["quick", "-np", "-c1", "--config", "a=b c", "--cores=2"]
    assert launch(*arguments)[0] == [
        "snakemake",
        "--snakefile",
        str(ROOT / "Snakefile"),
        *arguments,
    ]


def test_a_shipped_profile_is_found_unless_the_user_has_that_folder(launch):
    for arguments in (["--profile", "profiles/slurm"], ["--profile=profiles/slurm"]):
        assert launch(*arguments)[0][-2:] == ["--profile", str(ROOT / "profiles" / "slurm")]
    Path("profiles/slurm").mkdir(parents=True)
    assert launch("--profile", "profiles/slurm")[0][-1] == "profiles/slurm"


def test_check_method_runs_the_contracts_tests(launch):
    words, environment = launch("--check-method", "mine.py", "--set", "a=1")
    assert words == ["competitors.check", "mine.py", "--set", "a=1"]
    assert environment["PYTHONPATH"].split(os.pathsep)[0] == str(ROOT)


def test_without_snakemake_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["benchmark", "quick"])
    assert result.exit_code == 1 and "[benchmark]" in result.output
