"""A working-set solver, in three nested loops.

`growth` picks a pool of columns from a full gradient. `newton` takes proximal Newton steps on the
pool's non-zeros and worst violators. `model` minimises each step's quadratic model.
"""
