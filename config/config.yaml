# The defaults. Change any of them with --configfile FILE or --config KEY=VALUE.
# docs/workflow.md describes every key.

seed: 1
grid: {min_events: 50, max_cells: 100}  # supplement S1
batch_size: 200  # the most fits in one job

method_settings: {}  # such as {rhf: {n_estimators: 100}}
method_paths: []  # your own files, or folders of them
simulation_paths: []
score_paths: []
dataset_paths: []
study_paths: []

# When set, these replace the key of the same name in every run below.
methods: null
simulations: null
sample_sizes: null
records: null
replicates: null
datasets: null

# In a run, null stands for all that are found: for `methods`, all but those in `exclude`.
# The shipped methods beyond the paper's and the forests join only the runs that `include` them.
paper:
  simulations: [sim1, sim2, sim3]
  sample_sizes: [2500, 500]
  records: [10, 20, 40]
  replicates: 100
  methods: null
  exclude: [cox_r, rhf_default, rhf_tuned]

quick:  # also the size of the targets sim1, sim2, ...
  simulations: [sim1, sim2, sim3]
  sample_sizes: [2500, 500]
  records: [10]
  replicates: 5
  methods: null
  exclude: [cox_r, rhf_default, rhf_tuned]

prospective:
  simulations: null
  paper_protocol: [sim1, sim2, sim3]  # also scored under the paper's protocol, for comparison
  sample_sizes: [2500, 500]
  records: [20]
  replicates: 30
  methods: null
  include: [cox_smooth, pamm, lightgbm]
  exclude: [cox_r, rhf_raw]

real:
  datasets: null
  files: {}  # such as {trial: trial.csv} or {trial: {path: trial.csv, event: died}}
  folds: 5
  replicates: 5  # repeats of the cross-validation
  grid: {min_events: 10, max_cells: 50}  # some data sets have fewer than 100 events
  methods: null
  include: [cox_smooth, pamm, lightgbm]
  exclude: [cox_r, rhf_raw]

forecast:
  simulations: null
  sample_sizes: [1000]
  replicates: 10
  datasets: null
  files: {}  # such as {trial: {path: trial.csv, causes: [death, transplant], horizon: 3}}
  max_subjects: 2000  # a larger shipped cohort is thinned at random; null for no limit
  folds: 5
  repeats: 2  # of the cross-validation, and at most `replicates`
  grid: {min_events: 10, max_cells: 50}  # for the hazard methods, whose state is held
  methods: null
  include:
    [rhf_forecast, landmark_cox, landmark_lightgbm, landmark_rftvc, dynamic_deephit,
     survival_boost, cox_smooth]
  exclude: [boxhed, cox_r, cox_tdc, deepsurv, loghaz_nn, rhf, rhf_default, rhf_raw, rsf, rsf_landmark]

forecast_quick:  # what differs from `forecast`
  sample_sizes: [500]
  replicates: 3
  datasets: [pbcseq]
  repeats: 1
  include: [rhf_forecast, landmark_cox, landmark_lightgbm]

compare:  # rhf benchmark --compare FILE
  method: null
  replicates: 3  # of each published simulation; null for all
  repeats: 1  # of each published cross-validation; null for all

publish: [paper, prospective, real, forecast]  # those of them that have been run

verify:
  replicates: 1
  tolerance: 1.0e-6  # relative, for methods not named below
  tolerances:
    {cox_tdc: 1.0e-4, cox_r: 1.0e-4, cox_smooth: 1.0e-4, pamm: 1.0e-4, landmark_cox: 0.001,
     deepsurv: 0.02, loghaz_nn: 0.02, dynamic_deephit: 0.02}

# The ICU studies: docs/mimic.md and docs/icu-example.md.
mimic_dir: null
mimic_items: null  # your edited copy of studies/mimic/items.csv
mimic_predictors: null  # and of studies/mimic/predictors.csv
physionet2019_path: null
physionet2012_path: null
icu:
  trees: 500
  leaf_hazard: shrunk
  split_seed: 0
  memory_limit: 1GB  # for DuckDB, which works on disk beyond it
  methods: [no_covariates, cox_tdc, boxhed, lightgbm, rhf_tuned]  # beside the forest
