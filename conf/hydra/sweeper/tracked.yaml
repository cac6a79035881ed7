# The sweeper in pipelines/sweep/: one parent run and one report for each multirun.
_target_: hydra_plugins.dcdescent.TrackedSweeper
max_batch_size: null # the most jobs that the launcher gets at once
params: {} # keys to sweep, each with its values as on the command line, which overrules them
grids: [] # several such sets of keys, for a sweep that is not one product
ticket: null # how the sweeper tells a job its name and its parent run
replayed: null # the logged config.yaml that the command started from, if it did
