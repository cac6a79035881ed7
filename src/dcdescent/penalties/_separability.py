"""A test that a user's prox treats each coordinate on its own, as the solvers assume."""

import numpy as np

from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.penalties._base import Penalty

_WIDTH = 60  # a multiple of most sizes that a prox may have built in


def check_separable_prox(penalty: Penalty) -> None:
    """Refuse a prox whose answer for a block is not that for its entries one by one."""
    if type(penalty).prox.__module__.startswith("dcdescent."):
        return
    rng = np.random.default_rng(0)
    for size in 10.0 ** np.arange(-4, 5):
        block = size * rng.normal(size=_WIDTH)
        together = _prox(penalty, block)
        if together is None:  # numba will name the fault
            return
        apart = [_prox(penalty, entry) for entry in block[:, None]]
        answers = [entry[0] for entry in apart if entry is not None]
        if len(answers) < _WIDTH or (np.abs(answers - together) > 1e-9 * size).any():
            raise InputError(
                f"{type(penalty).__name__}.prox couples the entries of a block, but a prox must "
                "treat each on its own. For a penalty on the norms of groups, write it for one "
                "number and wrap it in penalties.Grouped(penalty, groups)."
            )


def _prox(penalty: Penalty, block: Floats) -> Floats | None:
    block = block.copy()
    try:
        with np.errstate(all="ignore"):
            penalty.prox(block, np.ones(len(block)))
    except Exception:
        return None
    return block
