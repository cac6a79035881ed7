"""All Newton steps of a batch of penalties on a pool, in one call without the GIL.

`newton` takes the steps. `hessian` builds each one's quadratic model, and `model` minimises it by
the `sweeps` of coordinate descent, a Cholesky `factor` that follows the support or else `conjugate`
gradients, and `anderson`'s extrapolation. `state` names what they work on, and `costs` prices it.

Every function takes the `Work` w and the `State` s. `grouped` is None for single columns,
which spares compiling the code for groups.
"""
