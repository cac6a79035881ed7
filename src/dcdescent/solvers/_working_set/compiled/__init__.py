"""All Newton steps of a batch of penalties on a pool, in one call without the GIL.

`newton` takes the steps, under a `line_search`. `hessian` builds each one's quadratic model, and
`model` minimises it by the `sweeps` of coordinate descent, a Cholesky `factor` that follows the
support, and `anderson`'s extrapolation. Where that falls short, `conjugate` gradients finish the
step, with a `preconditioner`. `state` names what they work on, and `costs` prices it.

Every function takes the `Work` w and the `State` s. `grouped` is None for single columns,
which spares compiling the code for groups.
"""
