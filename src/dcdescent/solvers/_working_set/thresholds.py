"""The engine's tuned numbers, each under the benchmark that set it.

All choices rest on counted work, whose unit is about a nanosecond. None reads a clock, the free
memory or the number of threads, so that answers repeat.
"""

# Costs, from profiles of benchmarks/paths.py.
DENSE_ENTRY = 0.15  # read from the cache
FAR_ENTRY = 0.3  # read from memory
CACHED_ENTRIES = 2_000_000
SPARSE_ENTRY = 1.0
GRAM_PRODUCT = 0.05  # one multiplication of a dense Gram matrix
FACTOR_PRODUCT = 0.12  # one of a triangular solve
LOSS_ROW = 6.0
TRIFLE = 10_000.0  # work that is never worth sparing: tiny problems take exact steps
WORK_BETWEEN_PAUSES = 1e8  # at which the clock and Ctrl-C are looked at
LONG_STEP = 1e10  # products of a Gram matrix, from which on Ctrl-C does not wait for a pause

# Pools and batches: the wide rows of benchmarks/paths.py, and benchmarks/peers.py.
SMALLEST_POOL = 60  # columns beside those in use
POOL_SHARE = 0.03  # of all columns
LARGEST_SPARE_POOL = 2000
WHOLE_POOL_ENTRIES = 50_000  # a smaller matrix is its own pool
BATCH = 16  # penalties for each pass over a matrix in memory
LARGEST_BATCH = 40
BATCH_ENTRIES = 8_000_000  # of residuals
FORECAST = 0.7  # of the next batch, through which a gradient is expected to keep its course
POOL_GROWTH = 1.0  # spare columns for each one in use
MARGIN = 0.2  # of a typical threshold, that checking only some of a batch may cost
WARINESS = 0.5  # under a nonconvex penalty: the objectives of --penalty mcp scad
COLD = 0.2  # the optimality of a start that needs several pools, and gets its rounds alone
FEWEST_NEWCOMERS = 20  # columns that a step may take from the pool

# Matrices on a disk or a cluster, where a pool that is too small costs a reading:
# benchmarks/beyond_memory.py.
SHORTEST_STORED_BATCH = 4  # after a failure that came without warning
STORED_POOL_SHARE = 0.05  # of all columns
LASTING = 16  # penalties. After a pool that lasted for fewer, the next is that much larger
MOST_GROWTH = 4.0
STORED_SPARE_ENTRIES = 2**27  # of all pools together
SHARED_SPARE_ENTRIES = 2**25  # which each may have, however many there are
STORED_HELD_ENTRIES = 2**26  # of the pools that are solved at the same time
LATE_ENTRIES = 4  # units from the lower half of a pool, whose entry ends a batch
STORED_GROWTH = 200  # columns beyond twice those in use, whose entry ends a batch too
IDLE_HESSIANS = 2**24  # entries, of all paths that wait for their turn
KEPT_PRODUCTS = 2**24  # of one problem with all columns, which groups are scored from

# Gram matrices: the tall rows of benchmarks/paths.py.
LARGEST_GRAM = 6000  # columns
PATH_HORIZON = 20.0  # models that a Gram matrix is expected to serve on a path
SINGLE_HORIZON = 3.0
STALE = 0.4  # the relative change in the rows' curvatures that always renews a Hessian
HARDLY_STALE = 0.02  # and the one below which it is kept while steps gain well
COMPRESSED_COLUMNS = 2000  # the most for which least squares drops its rows
COMPRESSED_COLUMNS_A_PENALTY = 40  # and the most that each penalty of a path pays for

# Giving up: tests/solvers/test_working_set.py.
MOST_STEPS = 60  # between two checks of all columns
MOST_MOVES = 30  # steps of a path before z is computed afresh
MOST_EPOCHS = 300  # for one model
UNBENT_MODELS = 4  # that go without h″ once it has made a factor indefinite
IDLE_STEPS = 5  # that improve nothing before rounding is blamed
IDLE_PASSES = 3
ROUNDING = 1e-14
LEAST_DAMPING = 1e-12
