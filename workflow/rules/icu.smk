ICU_STEP = PYTHON + " -m workflow.steps.icu"
STUDY_FILES = ["records.parquet", "indicators.parquet", "split.csv", "predictors.csv"]
STUDY_INPUT = [f"results/{{study}}/{file}" for file in STUDY_FILES]
ANALYSES = ["primary", "sensitivity"]
STAGE_OUTPUT = {
    "analysis": [
        *STUDY_INPUT,
        "results/{study}/missingness.csv",
        *expand("results/{{study}}/{analysis}/ranking.csv", analysis=ANALYSES),
        *expand("figures/{{study}}/{analysis}", analysis=ANALYSES),
    ],
    "leakage": ["results/{study}/leakage.csv"],
    "comparison": ["results/{study}/comparison.csv", "figures/{study}/comparison.png"],
}


def arguments_of(step):
    def call(wildcards):
        STUDIES.asked.add(wildcards.study)
        with plain_errors():
            return step(**wildcards)

    return call


def method_files(wildcards):
    with plain_errors():
        return [f"results/{wildcards.study}/methods/{one}.parquet" for one in STUDIES.methods()]


wildcard_constraints:
    study="|".join(STUDIES.having("analysis")),
    analysis="|".join(ANALYSES),


for name in STUDIES.sources:

    rule:
        name:
            name
        input:
            f"results/{name}/records.parquet",
            f"results/{name}/cohort.csv",
            [
                file.format(study=name)
                for stage, files in STAGE_OUTPUT.items()
                for file in files
                if name in STUDIES.having(stage)
            ],


rule icu_records:
    output:
        STUDY_INPUT,
        "results/{study}/cohort.csv",
        "results/{study}/missingness.csv",
    log:
        "results/{study}/logs/records.log",
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 240 * attempt,
    params:
        arguments=arguments_of(STUDIES.records),
    shell:
        "{ICU_STEP} records {params.arguments:q} > {log:q} 2>&1"


use rule icu_records as icu_timeline with:
    output:
        "results/{study}/records.parquet",
        "results/{study}/cohort.csv",
        "results/{study}/audit.csv",
    wildcard_constraints:
        study="|".join(sorted({*STUDIES.sources} - {*STUDIES.having("analysis")})),


rule icu_analysis:
    input:
        STUDY_INPUT,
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
        arguments=arguments_of(STUDIES.analysis),
    shell:
        "{ICU_STEP} analyse {params.arguments:q} {threads} > {log:q} 2>&1"


rule icu_leakage:
    input:
        STUDY_INPUT,
    output:
        STAGE_OUTPUT["leakage"],
    log:
        "results/{study}/logs/leakage.log",
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * attempt,
        runtime=lambda wildcards, attempt: 30 * attempt,
    params:
        arguments=arguments_of(STUDIES.leakage),
    shell:
        "{ICU_STEP} leakage {params.arguments:q} > {log:q} 2>&1"


rule icu_method:
    input:
        STUDY_INPUT,
        lambda wildcards: ["results/{study}/primary/forest.rhf"] * (wildcards.method == "rhf"),
    output:
        "results/{study}/methods/{method}.parquet",
        "results/{study}/methods/{method}.json",
    log:
        "results/{study}/logs/methods/{method}.log",
    threads: 4
    resources:
        mem_mb=lambda wildcards, attempt: (12000 if "+" in wildcards.method else 4000) * attempt,
        runtime=lambda wildcards, attempt: 120 * attempt,
    params:
        arguments=arguments_of(STUDIES.method),
    shell:
        "{ICU_STEP} score {params.arguments:q} {threads} > {log:q} 2>&1"


rule icu_comparison:
    input:
        method_files,
    output:
        STAGE_OUTPUT["comparison"],
    log:
        "results/{study}/logs/comparison.log",
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        arguments=arguments_of(STUDIES.comparison),
    shell:
        "{ICU_STEP} compare {params.arguments:q} > {log:q} 2>&1"
