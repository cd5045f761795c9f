"""The method printed in docs/extending.md meets the contract."""

import re
from pathlib import Path

from workflow.check import main

GUIDE = Path(__file__).parents[2] / "docs" / "extending.md"


def test_the_example_method_passes(tmp_path):
    files = re.findall(r"Save this as `(.+?)`:\n\n```\w+\n(.*?)```", GUIDE.read_text(), re.DOTALL)
    (tmp_path / "exponential.py").write_text(dict(files)["exponential.py"])
    assert main([str(tmp_path / "exponential.py")]) == 0
