"""Print pip constraints that hold the library's dependencies at their lower bounds."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["formats"]:
    name, bound = requirement.split(",")[0].split(">=")
    print(f"{name}=={bound}")
