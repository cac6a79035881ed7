"""Matrix Market text."""

from dcdescent.io import limits
from dcdescent.io.options import DataFile
from dcdescent.io.tables.table import Matrix, Table, Wanted
from dcdescent.io.tables.text import unpacked
from dcdescent.io.tables.typed import content_of

OPENING, UNPACKS = rb"(?i)%%MatrixMarket", True


def read(source: DataFile, wanted: Wanted) -> Matrix | Table:
    from scipy import io

    with source.path.open("rb") as raw:
        lines = (line for line in unpacked(raw) if line.strip() and not line.startswith(b"%"))
        n_rows, width, *rest = map(int, next(lines, b"").split())
    limits.require_width(max(n_rows, width))
    if rest:
        what = f"a sparse matrix with {rest[0]:,} non-zeros"
        limits.require_memory(rest[0] * limits.BYTES_PER_NONZERO, what)
    else:
        limits.require_dense(n_rows, width)
    with source.path.open("rb") as raw:
        return content_of(io.mmread(unpacked(raw)), None, {}, wanted, source.transpose)
