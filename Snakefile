# The benchmark of Random Hazard Forests. docs/workflow.md lists the targets.

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

from snakemake.utils import available_cpu_count, min_version

min_version("9.0")

# The suite is not an installed package: it lies beside this file, in a checkout or in the wheel.
ROOT = Path(workflow.basedir).resolve()
sys.path.insert(0, str(ROOT))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
# -P keeps the files of the working directory from hiding the suite's modules.
PYTHON = f"{shlex.quote(sys.executable)} -P"

from workflow.config import checked
from workflow.errors import plain_errors
from workflow.notice import notice, study_notice
from workflow.plan import Planner
from workflow.progress import Progress


configfile: str(ROOT / "config" / "config.yaml")


with plain_errors():
    config.update(checked(config, workflow.config_settings.config))
    PLANNER = Planner(config)
    STUDIES = PLANNER.studies

# A local run takes all cores unless told otherwise. In the default profile, this would override
# every cluster's profile and hold its jobs to the cores of the host that submits them.
if workflow.resource_settings.cores is None and workflow.resource_settings.nodes is None:
    workflow.resource_settings.cores = available_cpu_count()
    workflow.register_resource("_cores", available_cpu_count())


rule all:
    default_target: True
    input:
        "results/paper/report.html",


include: "workflow/rules/benchmark.smk"
include: "workflow/rules/icu.smk"
include: "workflow/rules/publish.smk"


def last_words():
    for text in [*map(notice, PLANNER.runs), *map(study_notice, sorted(STUDIES.asked))]:
        print(text, file=sys.stderr)


PROGRESS = Progress(last_words)
PROGRESS.install(workflow.output_settings)


onstart:
    PROGRESS.running = True
    if "compare" in PLANNER.runs:
        admission = [sys.executable, "-P", "-m", "workflow.steps.admission", json.dumps(config)]
        if subprocess.call(admission):
            sys.exit(1)


onsuccess:
    last_words()
