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
    assert words == ["workflow.check", "mine.py", "--set", "a=1"]
    assert environment["PYTHONPATH"].split(os.pathsep)[0] == str(ROOT)


def test_the_method_to_compare_joins_the_users_config(launch):
    asked = 'compare={"method": "a b.py"}'
    assert launch("--compare", "a b.py")[0][3:] == ["compare", "--config", asked]
    words = launch("--compare", "a b.py", "--config=records=10", "-c1")[0]
    assert words[3:] == ["compare", "--config", asked, "records=10", "-c1"]


def test_without_snakemake_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    result = CliRunner().invoke(main, ["benchmark", "quick"])
    assert result.exit_code == 1 and "[benchmark]" in result.output


@pytest.mark.parametrize(
    ("typed", "targets"),
    [
        ("--configfile my.yaml sim2", "sim2"),
        ("--configfile my.yaml my.yaml results/real/run.json real", "results/real/run.json real"),
        ("--config seed=2 records=5 sim1 --set-threads score=2 sim3", "sim1 sim3"),
    ],
)
def test_targets_may_follow_options_that_take_many_words(launch, typed, targets):
    Path("my.yaml").write_text("seed: 2")
    rest = [word for word in typed.split() if word not in targets.split()]
    assert launch(*typed.split())[0][3:] == targets.split() + rest


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "Cannot read"), ("a: [", "not valid YAML"), ("", "must hold"), ("- a", "must hold")],
)
def test_an_unusable_config_is_named(tmp_path, text, message):
    if text is not None:
        (tmp_path / "my.yaml").write_text(text)
    result = CliRunner().invoke(main, ["benchmark", f"--configfile={tmp_path / 'my.yaml'}"])
    assert result.exit_code == 1 and message in result.output and "my.yaml" in result.output
