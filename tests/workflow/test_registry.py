import subprocess
import sys
from pathlib import Path

import pytest

from competitors.contract import MethodError
from tests.workflow.running import planner
from workflow import plugins, registry
from workflow.errors import ConfigError
from workflow.fingerprint import dependencies

SOURCE = """
from competitors.contract import Method

class Mine(Method):
    label = "My method"
    defaults = {"depth": 3}
    def fit(self, train, grid): ...
    def hazard(self, test, subject, time): ...
"""


def names(roots):
    return {f"{file.parent.name}/{file.name}" for file in dependencies(roots)[0]}


def test_a_method_is_found_as_a_file_or_in_a_folder(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "_helper.py").write_text("")
    for paths in ([tmp_path], [str(tmp_path / "mine.py")], [tmp_path, tmp_path / "mine.py"]):
        assert set(plugins.find("method", paths)) - set(plugins.find("method")) == {"mine"}
        assert registry.load("mine", paths)({"depth": 5}).settings == {"depth": 5}
        assert registry.label("mine", paths) == "My method"


@pytest.mark.parametrize(
    ("file", "source", "message"),
    [
        ("mien.py", SOURCE, "Did you mean 'mien'"),
        ("rsf.py", SOURCE, "the name rsf is taken"),
        ("my-method.py", SOURCE, "letters, digits and underscores"),
        ("mine.py", "", "must define one subclass"),
        ("mine.py", SOURCE + "class Other(Mine): ...", "not 2"),
        ("mine.py", SOURCE.replace("def hazard", "def predict"), "must define hazard"),
        ("mine.py", "def (", "line 1"),
        ("mine.py", "import not_a_package_here", "pip install not_a_package_here"),
    ],
)
def test_a_bad_file_gets_a_remedy(tmp_path, file, source, message):
    (tmp_path / file).write_text(source)
    with pytest.raises((ConfigError, MethodError), match=message):
        registry.load("mine", [tmp_path])


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(ConfigError, match="nowhere"):
        plugins.find("method", [tmp_path / "nowhere"])


def test_a_missing_engine_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksurv.ensemble", None)
    with pytest.raises(MethodError, match=r"pip install 'random-hazard-forests\[benchmark\]'"):
        registry.load("rsf")({"engine": "scikit-survival"})


def test_source_files_are_what_a_method_uses_and_no_more():
    rsf, cox = names(registry.source_files("rsf")), names(registry.source_files("cox_r"))
    assert {"competitors/rsf.py", "_engines/logrank.py", "competitors/contract.py"} <= rsf
    assert not {"competitors/rsf_landmark.py", "_engines/stumps.py", "forest/leaves.py"} & rsf
    assert {"competitors/cox_r.R", "competitors/command.py"} <= cox
    assert "forest/leaves.py" in names(registry.source_files("rhf"))


def test_a_script_of_any_name_is_a_source(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE + '    command = ["julia", "model.jl"]\n')
    (tmp_path / "model.jl").write_text("")
    assert tmp_path / "model.jl" in registry.source_files("mine", [tmp_path])


def test_planning_imports_nothing_heavy():
    code = """
import sys
from workflow import plugins, registry
for name in plugins.find("method"):
    registry.source_files(name), registry.label(name)
registry.check_settings("deepsurv", {"epochs": 3})
try:
    registry.check_settings("deepsurv", {"epoch": 3})
except registry.MethodError as error:
    print(error)
assert not {"numpy", "torch"} & set(sys.modules)
"""
    root = Path(registry.__file__).parents[1]
    assert b"Did you mean 'epochs'" in subprocess.check_output(
        [sys.executable, "-c", code], cwd=root
    )


@pytest.mark.parametrize("name", ["rhf", "lightgbm"])
def test_a_method_leaves_the_library_of_its_name_in_place(name):
    assert registry.load(name).__module__ == f"competitors.{name}"
    assert Path(sys.modules[name].__file__).name == "__init__.py"


def test_a_users_file_takes_the_place_of_an_optional_method(tmp_path):
    (tmp_path / "lightgbm.py").write_text("import lightgbm\nlightgbm.Dataset\n" + SOURCE)
    assert registry.load("lightgbm", [tmp_path]).label == "My method"
    for run in ("paper", "quick"):
        assert "lightgbm" not in planner().run(run).config["methods"]
    assert planner(methods="lightgbm").run("real").config["methods"] == ["lightgbm"]
    assert "lightgbm" in planner(method_paths=str(tmp_path)).run("quick").config["methods"]


@pytest.mark.parametrize(
    "line", ["import rhf", "import rhf.errors", "from rhf import RandomHazardForest as Forest"]
)
def test_the_librarys_lazy_names_lead_to_their_code(tmp_path, line):
    (tmp_path / "mine.py").write_text(line)
    assert "forest/leaves.py" in names([tmp_path / "mine.py"])
