"""The working-set solver: one engine for single fits, paths, folds and refits.

`path` takes several paths through `rounds` together. `pacing` sizes a round's batch of penalties
and its pool of columns, `pool` has `compiled` solve them in a `workspace`, and `screening` checks
the answers on all columns in one pass, which the paths share.
"""
