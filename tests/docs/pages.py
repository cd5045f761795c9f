"""Runs the examples of a docs page. As a command, refreshes the output that pages show."""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"```python\n(?P<code>.*?)```(?:\n\n```text\n(?P<shown>.*?)```)?", re.DOTALL)
WITH_OUTPUT = ["../README.md", "tutorial.md", "explanations.md", "forecasts.md", "intervals.md"]


def run(code, names):
    """What the code prints, without trailing spaces."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return re.sub(r" +\n", "\n", printed.getvalue())


def refresh(page):
    names = {}

    def refreshed(block):
        printed = run(block["code"], names)
        return f"```python\n{block['code']}```" + (f"\n\n```text\n{printed}```" if printed else "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page.write_text(BLOCK.sub(refreshed, page.read_text("utf-8")), "utf-8")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")


if __name__ == "__main__":
    for name in sys.argv[1:] or WITH_OUTPUT:
        refresh(DOCS / name)
