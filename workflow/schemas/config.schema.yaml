$schema: https://json-schema.org/draft/2020-12/schema
title: The benchmark's config

$defs:
  count: &count {type: integer, minimum: 1}
  list: &list {type: [array, "null"], items: {type: string}, uniqueItems: true}
  choice: &choice {<<: *list, minItems: 1}
  strings: &strings {type: array, items: {type: string}}
  tolerance: &tolerance {type: number, minimum: 0}
  sample_sizes: &sample_sizes
    {type: array, items: {type: integer, minimum: 20}, minItems: 1, uniqueItems: true}
  records: &records {type: array, items: *count, minItems: 1, uniqueItems: true}
  grid: &grid
    type: object
    additionalProperties: false
    properties: {min_events: *count, max_cells: *count}
  simulated_run: &simulated_run
    type: object
    additionalProperties: false
    properties: &simulated_keys
      simulations: *choice
      sample_sizes: *sample_sizes
      records: *records
      replicates: *count
      methods: *choice
      include: *list
      exclude: *list

type: object
additionalProperties: false
patternProperties:
  _path$: {type: [string, "null"]}  # an ICU study's data
properties:
  seed: {type: integer}
  grid: *grid
  batch_size: *count
  method_settings:
    type: [object, "null"]
    additionalProperties: {type: [object, "null"]}
  method_paths: *strings
  simulation_paths: *strings
  score_paths: *strings
  dataset_paths: *strings
  study_paths: *strings

  methods: *choice
  simulations: *choice
  sample_sizes: {<<: *sample_sizes, type: [array, "null"]}
  records: {<<: *records, type: [array, "null"]}
  replicates: {<<: *count, type: [integer, "null"]}
  datasets: *choice

  paper: *simulated_run
  quick: *simulated_run
  prospective:
    <<: *simulated_run
    properties: {<<: *simulated_keys, paper_protocol: *list}
  real:
    type: object
    additionalProperties: false
    properties:
      datasets: *list
      files: &files
        type: [object, "null"]
        propertyNames: {type: string, pattern: "^[A-Za-z][A-Za-z0-9_]*$"}
        additionalProperties:
          type: [string, object]
          required: [path]
          additionalProperties: false
          properties: &reading  # the options of rhf.read_records
            path: {type: string}
            id: {type: string}
            start: {type: string}
            stop: {type: string}
            event: {type: string}
            event_value: &values {type: array, items: {type: [string, number, boolean]}}
            missing: *values
            covariates: *strings
            ignore: *strings
            categorical: *strings
            origin: {type: string}
            time_unit: {type: string}
            date_format: {type: string}
            encoding: {type: string}
            separator: {type: string}
            decimal: {type: string}
            sheet: {type: string}
      folds: &folds {type: integer, minimum: 2}
      replicates: *count
      grid: *grid
      methods: *choice
      include: *list
      exclude: *list
  forecast: &forecast
    type: object
    additionalProperties: false
    properties:
      simulations: *list
      sample_sizes: *sample_sizes
      replicates: *count
      datasets: *list
      files:
        <<: *files
        additionalProperties:
          type: object
          required: [path, horizon]
          additionalProperties: false
          properties:
            <<: *reading
            causes: {<<: *values, minItems: 1}
            horizon: {type: number, exclusiveMinimum: 0}
            landmarks: {type: array, items: {type: number, minimum: 0}, minItems: 1}
      max_subjects: {type: [integer, "null"], minimum: 20}
      folds: *folds
      repeats: *count
      grid: *grid
      methods: *choice
      include: *list
      exclude: *list
  forecast_quick: *forecast

  compare:
    type: object
    additionalProperties: false
    properties:
      method: {type: [string, "null"]}
      replicates: {<<: *count, type: [integer, "null"]}
      repeats: {<<: *count, type: [integer, "null"]}

  publish: {<<: *choice, type: array}
  verify:
    type: object
    additionalProperties: false
    properties:
      replicates: *count
      tolerance: *tolerance
      tolerances: {type: object, additionalProperties: *tolerance}

  mimic_dir: &path {type: [string, "null"]}
  mimic_items: *path
  mimic_predictors: *path
  physionet2019_path: *path
  physionet2012_path: *path
  icu:
    type: object
    additionalProperties: false
    properties:
      trees: {type: integer, minimum: 20}  # with fewer, some patient is in every tree
      leaf_hazard: {type: string, enum: [shrunk, winsorized, raw]}
      split_seed: {type: integer, minimum: 0}
      memory_limit: {type: string}
      methods: *strings
