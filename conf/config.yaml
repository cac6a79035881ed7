defaults:
  - schema # the types of the keys below, from pipelines/common/schema.py
  - _self_
  - algorithm: acpdc
  - loss: huber
  - penalty: scad
  # After loss and penalty, so that a data set can choose others. The command line wins over both.
  - dataset: synthetic
  - pipeline: solve # after those, so that fit can choose its own
  - experiment: null # a preset of a sweep
  - override hydra/sweeper: tracked
  - override hydra/hydra_logging: plain
  - override hydra/help: examples
  - override hydra/job_logging: plain

seed: 0 # moves the algorithm; dataset.seed moves the data
x0: zeros # or random, by the seed; or the solution.npz of an earlier solve
max_passes: 100
max_seconds: null
tol: 1.0e-6 # on the optimality; 0 runs the whole budget
trace_every: 1 # passes between trace points; null records only both ends
n_blocks: null # null: the data set's own number, or else min(1000, d)
fit_intercept: false
model: null # the saved model that pipeline=predict applies
output: null # where fit saves its model, and predict its CSV; null: in the output folder
rerun: false # true ignores checkpoints, and the finished runs of earlier sweeps
verify: false # true fails a solve that does not converge, or that scikit-learn contradicts

measures: # the prox-mapping norm and ACPP's (epsilon, delta), which each solve a subproblem
  at: end # or trace, or never
  mu: 0.01 # of the prox mapping
  max_passes: 200 # for each subproblem

checkpoint:
  every_seconds: 30 # null saves none
  dir: outputs/checkpoints

dask:
  scheduler: null # as in tcp://127.0.0.1:8786: its workers make the passes over a matrix on disk

sweep:
  t_values: null # tune algorithm.t over this many values in [m, t0]
  t_seeds: null # tune on the first so many seeds, and run the others at the best t; null: on all
  target: 0.01 # the report times the way to this share of the gap to the best objective
  optimum: auto # F* for the gaps: auto solves for it; or a number; null takes the lowest of the runs
  skip_unavailable: false # true names a data set that cannot be had, and does not fail
  any_source: false # true takes finished runs and checkpoints as they are, whatever code made them
  patience_seconds: 600 # how long to wait for an MLflow store that goes away

tracking:
  experiment: ${mlflow_experiment:} # what MLFLOW_EXPERIMENT_NAME or _ID says, or else dcdescent
  run_name: null # null: made from the algorithm, the problem and the seed
  tags: {} # of every run and its parent, as in tracking.tags.team=blue

# Keys that every option of a group has, also an option from --config-dir.
dataset:
  name: ${hydra:runtime.choices.dataset}
  suggested: {} # values for the penalty's keys that are left null
loss:
  name: ${hydra:runtime.choices.loss}
penalty:
  name: ${hydra:runtime.choices.penalty}
  rho: null # sets the weight to rho / d
  weight: null # instead of rho
  groups: null # columns: a text column's levels enter together; or a file of feature and group
  l1_ratio: null # the share of a group's penalty that stays on its single coefficients
algorithm:
  name: ${hydra:runtime.choices.algorithm}

hydra:
  job:
    name: dcdescent
  output_subdir: null # each job writes its resolved config itself
  # With microseconds, commands that start together do not share a folder.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
