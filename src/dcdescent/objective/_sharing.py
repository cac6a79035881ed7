"""Work that the smooth parts of several folds or classes do together."""

from collections.abc import Sequence

import numpy as np

from dcdescent.kernels.threads import own_threads
from dcdescent.matrices import Request, digest_together
from dcdescent.objective._datafit import Datafit


def share_null_products(fs: Sequence[Datafit]) -> None:
    """Give each the gradient at its null model, in one pass over each matrix that they view."""
    waiting = [f for f in fs if "null_products" not in vars(f)]
    found = [np.empty((f.n_outputs, f.d)) for f in waiting]
    with own_threads():
        digest_together(
            Request.for_products(f.design.base, f.null_slopes.reshape(-1, f.n), rows)
            for f, rows in zip(waiting, found, strict=True)
        )
    for f, rows in zip(waiting, found, strict=True):
        rows *= 1.0 if f.design.gains is None else f.design.gains
        f.null_products = rows if f.n_outputs > 1 else rows[0]
