"""Work that the smooth parts of several folds or classes do together."""

from collections.abc import Sequence

import numpy as np

from dcdescent.kernels.threads import own_threads
from dcdescent.objective._datafit import Datafit


def share_null_products(fs: Sequence[Datafit]) -> None:
    """Give each the gradient at its null model, in one pass over each matrix that they view."""
    waiting = [f for f in fs if "null_products" not in vars(f)]
    for base in {id(f.design.base): f.design.base for f in waiting}.values():
        own = [f for f in waiting if f.design.base is base]
        with own_threads():
            products = base.transposed_times(
                np.vstack([f.null_slopes.reshape(-1, f.n) for f in own])
            )
        for f in own:
            rows, products = products[: f.n_outputs], products[f.n_outputs :]
            rows *= 1.0 if f.design.gains is None else f.design.gains
            f.null_products = rows if f.n_outputs > 1 else rows[0]
