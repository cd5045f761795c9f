"""What must hold before a method is compared with the published ones: ``admission CONFIG_JSON``."""

import json
import sys
import warnings

from rhf.errors import DataWarning
from workflow import published, registry
from workflow.batch import Scenario
from workflow.check import check_method
from workflow.errors import ConfigError, plain_errors
from workflow.plan import Planner
from workflow.steps.table import Table, row_key
from workflow.steps.verify import chosen, compared, recomputed

# Quick methods whose scores change with any change of the outcomes, the folds or the covariates.
_OUTCOMES, _COVARIATES = "no_covariates", ("cox_tdc", "cox_smooth")
_TOLERANCE = 1e-3


def check_contract(planner: Planner) -> None:
    run = planner.run("compare")
    (name,), paths = run.config["methods"], planner.config["method_paths"]
    findings = list(
        check_method(registry.load(name, paths), run.config["method_settings"].get(name))
    )
    statuses = {finding.status for finding in findings}
    if "failed" in statuses or "ok" not in statuses:
        lines = [f"  {one.data}: {one.detail}" for one in findings if one.status != "ok"]
        raise ConfigError("\n".join([f"{name} does not meet the contract.", *lines]))
    print(f"{name} meets the contract.", file=sys.stderr, flush=True)


def check_data(planner: Planner) -> None:
    """Fit reference methods again, to the first sample of each simulation and data set."""
    config = planner.config | {"methods": None}
    batches = planner.run("compare").batches.values()
    wanted = {block.scenario.title for batch in batches for block in batch.blocks}
    for folder in published.shipped_runs():
        parts = [p for p in published.parts_of(folder) if Scenario(**p["scenario"]).title in wanted]
        if not parts:
            continue
        rows = {row_key(row): row for row in Table.read(folder).rows}
        witness = next((m for m in _COVARIATES if any(p["method"] == m for p in parts)), None)
        for part in chosen([p for p in parts if p["method"] in (_OUTCOMES, witness)], config):
            row = next(recomputed(part, planner))
            old = rows.get(row_key(row), {"status": "missing"})
            for line in compared(old, row, _TOLERANCE):
                if not line["agrees"]:
                    raise ConfigError(
                        "This installation does not reproduce the published data, so a comparison "
                        f"would mislead. On {Scenario(**part['scenario']).title}, {line['score']} "
                        f"of {part['method']} is {line['recomputed']}, not {line['published']}. "
                        f"Install the package versions in {folder / 'run.json'}, or fit every "
                        f"method here: rhf benchmark {folder.name} --config method_paths=FILE"
                    )
    print("This installation reproduces the published data.", file=sys.stderr, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    with plain_errors():
        asked = Planner(json.loads(sys.argv[1]))
        check_contract(asked)
        check_data(asked)
