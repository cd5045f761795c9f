from workflow import icu_plan
from workflow.fingerprint import code_digest

ICU_STEP = PYTHON + " -m workflow.icu"
STUDY_FILES = ["records.parquet", "indicators.parquet", "split.csv", "predictors.csv"]
REPORTED_FILES = ["cohort.csv", "missingness.csv"]
ANALYSES = ["primary", "sensitivity"]


def planning(function, *arguments):
    """Deferred, so that only a study that is asked for needs its data."""

    def call(wildcards):
        with plain_errors():
            return function(config, *(text.format(**wildcards) for text in arguments))

    return call


def analysed(study):
    return [
        *expand("results/{study}/{file}", study=study, file=STUDY_FILES + REPORTED_FILES),
        *expand("results/{study}/{analysis}/ranking.csv", study=study, analysis=ANALYSES),
        *expand("figures/{study}/{analysis}", study=study, analysis=ANALYSES),
    ]


wildcard_constraints:
    study="mimic|physionet2019",
    analysis="|".join(ANALYSES),


rule mimic:
    input:
        analysed("mimic"),


rule physionet2019:
    input:
        analysed("physionet2019"),
        "results/physionet2019/leakage.csv",
        "results/physionet2019/comparison.csv",
        "figures/physionet2019/comparison.png",


rule physionet2012:
    output:
        "results/physionet2012/records.parquet",
        "results/physionet2012/cohort.csv",
        "results/physionet2012/audit.csv",
    log:
        "results/physionet2012/logs/records.log",
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    params:
        arguments=planning(icu_plan.records_arguments, "physionet2012"),
        digest=planning(icu_plan.records_digest, "physionet2012"),
    shell:
        "{ICU_STEP} physionet2012 {params.arguments:q} > {log:q} 2>&1"


rule icu_records:
    output:
        [f"results/{{study}}/{file}" for file in STUDY_FILES + REPORTED_FILES],
    log:
        "results/{study}/logs/records.log",
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 240 * attempt,
    params:
        arguments=planning(icu_plan.records_arguments, "{study}"),
        digest=planning(icu_plan.records_digest, "{study}"),
    shell:
        "{ICU_STEP} {wildcards.study} {params.arguments:q} > {log:q} 2>&1"


rule icu_analysis:
    input:
        [f"results/{{study}}/{file}" for file in STUDY_FILES],
    output:
        "results/{study}/{analysis}/forest.rhf",
        "results/{study}/{analysis}/risk.csv",
        "results/{study}/{analysis}/priority.csv",
        "results/{study}/{analysis}/ranking.csv",
        directory("figures/{study}/{analysis}"),
    log:
        "results/{study}/logs/{analysis}.log",
    threads: 16
    resources:
        mem_mb=lambda wildcards, attempt: (16000 if wildcards.study == "mimic" else 4000) * attempt,
        runtime=lambda wildcards, attempt: 720 * attempt,
    params:
        arguments=planning(icu_plan.analysis_arguments, "{study}", "{analysis}"),
        digest=lambda wildcards: code_digest(ROOT / "studies" / "icu_analysis.py"),
    shell:
        "{ICU_STEP} analyse {params.arguments:q} {threads} > {log:q} 2>&1"


rule icu_leakage:
    input:
        expand("results/physionet2019/{file}", file=STUDY_FILES),
    output:
        "results/physionet2019/leakage.csv",
    log:
        "results/physionet2019/logs/leakage.log",
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    params:
        arguments=planning(icu_plan.leakage_arguments),
    shell:
        "{ICU_STEP} leakage {params.arguments:q} > {log:q} 2>&1"


rule icu_method:
    input:
        expand("results/physionet2019/{file}", file=STUDY_FILES),
        lambda wildcards: ["results/physionet2019/primary/forest.rhf"] * (wildcards.method == "rhf"),
    output:
        "results/physionet2019/methods/{method}.parquet",
        "results/physionet2019/methods/{method}.json",
    log:
        "results/physionet2019/logs/methods/{method}.log",
    threads: 4
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 120 * attempt,
    params:
        arguments=planning(icu_plan.method_arguments, "{method}"),
        digest=planning(icu_plan.method_digest, "{method}"),
    shell:
        "{ICU_STEP} predict {params.arguments:q} {threads} > {log:q} 2>&1"


rule icu_comparison:
    input:
        planning(icu_plan.method_files),
    output:
        "results/physionet2019/comparison.csv",
        "figures/physionet2019/comparison.png",
    log:
        "results/physionet2019/logs/comparison.log",
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        arguments=planning(icu_plan.comparison_arguments),
    shell:
        "{ICU_STEP} compare {params.arguments:q} > {log:q} 2>&1"
