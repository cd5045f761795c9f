"""What computed a batch: the commit, the packages and the hardware."""

import json
import os
import platform
import re
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from rhf import __version__
from workflow.batch import Batch
from workflow.fingerprint import dependencies, versions
from workflow.plugins import ROOT, file_of
from workflow.registry import source_files

_CODE = "Snakefile competitors config metrics rhf simulations studies workflow"


def environment(batch: Batch) -> dict[str, Any]:
    modules = ["workflow.steps.score", *(block.scenario.loader for block in batch.blocks)]
    modules += [block.scenario.source for block in batch.blocks if not block.scenario.is_file]
    roots = [*map(file_of, modules), *source_files(batch.method, batch.method_paths)]
    packages = {"python": platform.python_version(), "random-hazard-forests": __version__}
    packages |= versions({"snakemake", *dependencies(roots)[1]})
    return {"commit": _commit(), "packages": packages, "hardware": _hardware()}


def _commit() -> str | None:
    """The checkout's commit, marked if its code is modified, or the one that pip installed."""
    try:
        if (ROOT / ".git").exists():
            modified = _git("status", "--porcelain", "--", *_CODE.split())
            return _git("rev-parse", "HEAD") + ("-modified" if modified else "")
        origin = metadata.distribution("random-hazard-forests").read_text("direct_url.json")
    except (OSError, subprocess.CalledProcessError, metadata.PackageNotFoundError):
        return None
    return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(
        command, cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout.strip()


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"
