"""The working-set solver: one engine for single fits, paths, folds and refits.

`path` picks a pool of columns for the next few penalties. `pool` has `compiled` solve them there,
and `screening` checks their answers on all columns in one pass. `solver` advances several paths
together, so that they share that pass. `thresholds` holds every tuned number.
"""
