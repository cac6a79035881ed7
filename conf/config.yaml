defaults:
  - schema # the types of the keys below, from pipelines/_schema.py
  - _self_
  - pipeline: solve
  - algorithm: acpdc
  - loss: huber
  - penalty: scad
  # After loss and penalty, so that a data set can choose others. The command line wins over both.
  - dataset: synthetic
  - override hydra/help: examples
  - override hydra/job_logging: plain

seed: 0 # moves the algorithm; dataset.seed moves the data
max_passes: 100
max_seconds: null
tol: 1.0e-6 # on the optimality; 0 runs the whole budget
trace_every: 1 # passes between trace points; null records only both ends
n_blocks: null # null: the data set's own number, or else min(1000, d)
fit_intercept: false

tracking:
  experiment: dcdescent
  run_name: null # null: made from the algorithm, the problem and the seed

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
