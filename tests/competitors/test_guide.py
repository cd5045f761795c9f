"""The methods printed in docs/extending.md meet the contract."""

import re
from pathlib import Path

import pytest

from workflow.check import main

GUIDE = Path(__file__).parents[2] / "docs" / "extending.md"


@pytest.mark.parametrize("file", ["exponential.py", "logistic.py"])
def test_the_example_method_passes(tmp_path, file):
    files = re.findall(r"Save this as `(.+?)`:\n\n```\w+\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    (tmp_path / file).write_text(dict(files)[file])
    assert main([str(tmp_path / file)]) == 0
