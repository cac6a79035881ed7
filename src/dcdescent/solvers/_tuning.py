"""The sizes by which the engine chooses its way, each under the benchmark that set it.

None reads a clock, the free memory or the number of threads, so answers repeat. A test can pass
smaller ones to `WorkingSet`, and a small problem then takes the way of a large one.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Work is counted in the units of `compiled.costs`, and memory in entries of float64."""

    # Pools and batches: the wide rows of benchmarks/paths.py, and benchmarks/peers.py.
    whole_pool_entries: int = 50_000  # a smaller matrix is its own pool
    whole_pool_share: float = 0.7  # a pool with more of the columns takes all, and needs no checks
    smallest_pool: int = 60  # spare columns: those beside the ones in use
    pool_share: float = 0.03  # of all columns
    largest_spare_pool: int = 2000
    pool_growth: float = 1.3  # after each failed batch
    most_pool_growth: float = 3.0
    batch: int = 16  # penalties for each pass over a matrix in memory
    batch_entries: int = 8_000_000  # of residuals
    forecast: float = 0.7  # of the next batch, through which a gradient is taken to keep its course
    knot_margin: float = 0.2  # of a typical threshold, that checking only some of a batch may cost
    cold_optimality: float = 0.2  # a start above this needs several pools, and gets no batch
    entry_share: float = 0.5  # see `PenaltyState`: the objectives of --penalty mcp scad

    # Matrices on a disk or a cluster, where a pool that is too small costs a reading:
    # benchmarks/beyond_memory.py.
    stored_batch: int = 40
    shortest_stored_batch: int = 4  # after a failure that came without warning
    stored_pool_share: float = 0.05  # of all columns
    stored_pool_life: int = 16  # penalties. After a pool that lasted for fewer, the next is larger
    most_stored_growth: float = 4.0
    stored_spare_entries: int = 2**27  # of all pools together
    shared_spare_entries: int = 2**25  # which each may have, however many there are
    stored_held_entries: int = 2**26  # of the pools that are solved at the same time
    late_entries: int = 4  # units from the lower half of a pool, whose entry ends a batch
    stored_support_growth: int = 200  # columns beyond twice those in use, which end a batch too
    idle_hessian_entries: int = 2**24  # of all paths that wait for their turn
    kept_products: int = 2**24  # of one problem with all columns, which groups are scored from

    # Gram matrices: the tall rows of benchmarks/paths.py.
    largest_gram: int = 6000  # columns
    path_horizon: float = 20.0  # models that a Gram matrix is expected to serve on a path
    single_horizon: float = 3.0
    rough_horizon: float = 3.0  # a fold's path takes long steps, and each outgrows its Gram matrix
    most_drift: float = 0.4  # the relative change in the rows' curvatures that renews a Hessian
    compressed_columns: int = 2000  # the most for which least squares drops its rows
    compressed_columns_a_penalty: int = 40  # and the most that each penalty of a path pays for

    # Exactly k features: benchmarks/best_subset.py.
    largest_tableau: int = 20_000_000  # entries
    rough_subset_pool: int = 500  # columns, for the paths of a search in memory
    whole_subset_entries: int = 300_000  # a smaller matrix needs none
    subset_pool_entries: int = 2**25  # of a stored matrix
    subset_pool_columns: tuple[int, int] = (1000, 4000)  # the fewest and the most

    # Ctrl-C and the clock are looked at about ten times a second.
    work_between_pauses: float = 1e8
    long_step: float = 1e10  # products of a Gram matrix, from which on Ctrl-C waits for no pause


DEFAULT_TUNING = Tuning()
