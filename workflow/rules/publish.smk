# These rules declare no outputs. Snakemake thus runs them whenever asked and never otherwise,
# and never deletes a published file.


def runs_asked_for(wildcards):
    """Publishing fits nothing, but waits for the runs that the same command asks for."""
    targets = workflow.dag_settings.targets
    return [f"results/{name}/scores.csv" for name in PLANNER.names if name in targets]


rule publish:
    input:
        runs_asked_for,
    localrule: True
    params:
        runs=config["publish"],
    shell:
        "{PYTHON} -m workflow.steps.publish {params.runs:q}"


rule redraw:
    localrule: True
    shell:
        "{PYTHON} -m workflow.steps.redraw"


rule verify:
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 120 * attempt,
    params:
        config=lambda wildcards: json.dumps(config),
    shell:
        "NUMBA_NUM_THREADS={threads} {PYTHON} -m workflow.steps.verify {params.config:q}"
