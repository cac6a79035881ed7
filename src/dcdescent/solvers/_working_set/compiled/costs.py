"""What the steps' operations cost, from profiles of benchmarks/paths.py.

The unit of work is about a nanosecond. Choices rest on these counts and never on a clock.
"""

DENSE_ENTRY = 0.15  # read from the cache
FAR_ENTRY = 0.3  # read from memory
CACHED_ENTRIES = 2_000_000
SPARSE_ENTRY = 1.0
SPARSE_COLUMN = 8  # entries, for the mispredicted end of its loop
GRAM_PRODUCT = 0.05  # one multiplication of a dense Gram matrix
SPARSE_GRAM_SHARE = 0.15  # of a reading, for each new column: eight share one
GRAM_ENTRY = 3.0  # scaling it, and writing it to both triangles
FACTOR_PRODUCT = 0.12  # one of a triangular solve
LOSS_ROW = 6.0
COORDINATE = 20.0  # a sweep's prox and tests
SCORE = 10.0  # of one column, in a check of all
TRIFLE = 10_000.0  # work that is never worth sparing: tiny problems take exact steps
