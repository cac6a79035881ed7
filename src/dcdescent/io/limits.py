"""What is too large to read. Each check comes before the allocation that it guards."""

from dcdescent._memory import available_memory
from dcdescent.errors import InputError

# Ten times the paper's widest data set. A solver keeps several vectors of this length.
MAX_FEATURES = 50_000_000
BYTES_PER_CELL = 16  # a table is held twice for a moment: as it was read, and as features
_BYTES_PER_NONZERO = 36  # in pieces, by rows, and by columns


def require_memory(n_bytes: float, what: str) -> None:
    if n_bytes > 1e6 and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            "is free. Use fewer rows or columns, or LIBSVM text if most values are zero."
        )


def require_dense(n_rows: int, n_columns: int, bytes_per_cell: int = BYTES_PER_CELL) -> None:
    what = f"a dense table of {n_rows:,} x {n_columns:,}"
    require_memory(n_rows * n_columns * bytes_per_cell, what)


def require_sparse(n_values: int) -> None:
    require_memory(n_values * _BYTES_PER_NONZERO, f"a sparse matrix with {n_values:,} non-zeros")


def require_width(n_features: int) -> None:
    if n_features > MAX_FEATURES:
        raise InputError(f"it has {n_features:,} columns, and the limit is {MAX_FEATURES:,}.")
