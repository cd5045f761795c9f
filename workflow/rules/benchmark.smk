import json

from workflow.plan import discard_damaged

REPORTING_CODE = [
    *(ROOT / "workflow" / "reporting").rglob("*.*[!c]"),  # all but bytecode
    *ROOT.glob("metrics/summary.py"),
    *ROOT.glob("config/claims.yaml"),
]


def planned(wildcards):
    with plain_errors():
        return PLANNER.run(wildcards.run)


def batch_files(wildcards):
    discard_damaged(planned(wildcards).batches)
    return list(planned(wildcards).batches)


def plan_marker(wildcards):
    marker = Path(planned(wildcards).marker)
    # Snakemake takes no missing input for a reason to remake a file that exists, only a newer one.
    if not marker.exists() and Path("results", wildcards.run, "scores.csv").exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return str(marker)


def batch_description(wildcards):
    with plain_errors():
        return PLANNER.batch(wildcards.run, wildcards.method, wildcards.batch).to_json()


wildcard_constraints:
    run="|".join([*PLANNER.names, "compare"]),


for name in PLANNER.names:

    rule:
        name:
            name
        input:
            f"results/{name}/report.html",
            f"results/{name}/summary.csv",
            f"results/{name}/scores.csv",
            f"figures/{name}",


# No inputs: the output's name holds a digest of the code, settings and data that it depends on.
rule score:
    output:
        "results/{run}/batches/{method}/{batch}.json",
    log:
        "results/{run}/logs/{method}/{batch}.log",
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: 3000 * attempt,
        runtime=lambda wildcards, attempt: 120 * attempt,
    params:
        batch=batch_description,
    shell:
        # Snakemake sets the like for OpenMP and BLAS.
        "NUMBA_NUM_THREADS={threads} {PYTHON} -m workflow.steps.score"
        " {params.batch:q} {output:q} {threads} > {log:q} 2>&1"


rule plan:
    output:
        "results/{run}/batches/plan-{digest,[0-9a-f]+}",
    localrule: True
    shell:
        "touch {output:q}"


rule collect:
    input:
        batches=batch_files,
        plan=plan_marker,
    output:
        "results/{run}/scores.csv",
        "results/{run}/run.json",
        "results/{run}/provenance.json",
    log:
        "results/{run}/logs/collect.log",
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        config=lambda wildcards: json.dumps(planned(wildcards).config),
    shell:
        "find results/{wildcards.run}/batches -path '*/batches/plan-*' ! -path {input.plan:q} -delete;"
        " {PYTHON} -m workflow.steps.collect results/{wildcards.run} {params.config:q}"
        " {input.batches:q} > {log:q} 2>&1"


rule report:
    input:
        "results/{run}/run.json",
        REPORTING_CODE,
        scores="results/{run}/scores.csv",
    output:
        "results/{run}/report.html",
        "results/{run}/summary.csv",
        figures=directory("figures/{run}"),
    log:
        "results/{run}/logs/report.log",
    wildcard_constraints:
        run="|".join(PLANNER.names),
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    shell:
        "{PYTHON} -m workflow.reporting {input.scores:q} --results results/{wildcards.run}"
        " --figures {output.figures:q} > {log:q} 2>&1"


rule compare:
    input:
        "results/compare/scores.csv",
        REPORTING_CODE,
        [*ROOT.glob("results/published/*/scores.csv")],
    output:
        "results/compare/report.html",
        "results/compare/leaderboard.csv",
        figures=directory("figures/compare"),
    log:
        "results/compare/logs/report.log",
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    shell:
        "{PYTHON} -m workflow.reporting.compare results/compare {output.figures:q} > {log:q} 2>&1"
