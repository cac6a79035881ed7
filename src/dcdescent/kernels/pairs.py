"""Counting the pairs of rows whose risks agree with their survival."""

from dcdescent._types import Floats, Indices
from dcdescent.kernels.compiling import kernel


@kernel
def count_pairs(
    times: Floats, events: Floats, ranks: Indices, weights: Floats, tree: Floats, totals: Floats
) -> None:
    """Add the concordant and all comparable weight. Times fall, and `tree` is Fenwick's."""
    n_entered, entered = 0, 0.0
    for i in range(times.size):
        if events[i] == 0.0:
            continue
        while n_entered < i and (times[n_entered] > times[i] or events[n_entered] == 0.0):
            node = ranks[n_entered]
            while node < tree.size:
                tree[node] += weights[n_entered]
                node += node & -node
            entered += weights[n_entered]
            n_entered += 1
        for last in range(ranks[i] - 1, ranks[i] + 1):  # lower risks count twice, equal ones once
            node = last
            while node > 0:
                totals[0] += 0.5 * weights[i] * tree[node]
                node -= node & -node
        totals[1] += weights[i] * entered
