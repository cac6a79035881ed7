"""LIBSVM text, through scikit-learn's parser, with the line of any fault."""

import math
import re
from io import BytesIO
from typing import Any

import numpy as np
from scipy import sparse

from dcdescent.errors import InputError
from dcdescent.io import limits
from dcdescent.io.advice import Way, doubt
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing
from dcdescent.io.tables.table import Layout, Matrix, Table, Wanted
from dcdescent.io.tables.text import TextFile

_BATCH_CHARACTERS = 1 << 21
_ENTRY_LINE = re.compile(r"\s*([^\s:]+\s+)?(qid:\S+\s+)?-?\d+:[^\s:,;]+(\s+\S+:\S+|\s*$)")
_LABEL_LINE = re.compile(r"\s*[-+]?[\d.]+\s*")

Line = tuple[int, str]


def matches(top: list[str]) -> bool:
    lines = (line.partition("#")[0] for line in top)
    filled = (line for line in lines if line.strip() and not _LABEL_LINE.fullmatch(line))
    fits = (":" in line and _ENTRY_LINE.match(line) is not None for line in filled)
    # The first line too, or a table with times of day would pass.
    return next(fits, False) and sum(1 if one else -1 for one in fits) >= -1


def read_text(text: TextFile, top: list[str], source: DataFile, wanted: Wanted) -> Matrix:
    learnt, given = wanted.learnt, source.index_base
    index_base = learnt.index_base if learnt and given is None else given
    limits.require_sparse(text.n_colons)
    values, indices = np.empty(text.n_colons), np.empty(text.n_colons, dtype=np.int32)
    starts, numbers = np.zeros(text.n_lines + 1, dtype=np.int64), np.empty(text.n_lines, np.int64)
    labels = np.empty(text.n_lines)
    skipped, n_read, n = set(source.skip_rows), 0, 0
    with text.open() as file:
        while batch := file.readlines(_BATCH_CHARACTERS):
            lines = [
                (number, content)
                for number, line in enumerate(batch, n_read + 1)
                if (content := line.partition("#")[0].strip()) and number not in skipped
            ]
            n_read += len(batch)
            if lines:
                part, labels[n : n + len(lines)] = _parse(lines)
                span = slice(starts[n], starts[n] + part.nnz)
                values[span], indices[span] = part.data, part.indices
                starts[n + 1 : n + 1 + len(lines)] = starts[n] + part.indptr[1:]
                numbers[n : n + len(lines)] = [number for number, _ in lines]
                n += len(lines)
    if not n:
        raise InputError("it is empty.")
    values, indices, starts = values[: starts[n]], indices[: starts[n]], starts[: n + 1]

    has_zero = indices.size > 0 and indices.min() == 0
    if has_zero and index_base == 1:
        line = numbers[np.searchsorted(starts, indices.argmin(), side="right") - 1]
        raise InputError(
            f"line {line} has the index 0, but indices are counted from 1, as in the training "
            "file or dataset.index_base. If this file counts from 0, set dataset.index_base=0."
        )
    base = int(not has_zero) if index_base is None else index_base
    indices -= base
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    X = sparse.csr_array((values, indices, starts), shape=(n, int(indices.max(initial=0)) + 1))
    X.eliminate_zeros()
    labels[~np.isfinite(labels)] = np.nan
    target = Table(labels[:n, None], {}, names=["label"], rows=numbers[:n], row_noun="line")
    has_labels = not np.isnan(labels[:n]).all()
    return Matrix(
        X.tocsc(),
        rows=numbers[:n],
        row_noun="line",
        beside=target if has_labels else None,
        layout=Layout(index_base=base),
    )


def _parse(lines: list[Line]) -> tuple[Any, np.ndarray]:
    from sklearn.datasets import load_svmlight_file

    def load(contents: list[str]) -> tuple[Any, np.ndarray]:
        return load_svmlight_file(BytesIO("\n".join(contents).encode()), zero_based=True)

    try:
        part, labels = load([content for _, content in lines])
        if part.shape[1] <= limits.MAX_FEATURES:
            return part, labels
    except (ValueError, OverflowError):
        pass
    return load([_mended(number, content) for number, content in lines])


def _mended(number: int, content: str) -> str:
    """The line with a label and sorted indices, or an error that says what is wrong with it."""

    def fault(cause: str) -> InputError:
        return doubt(f"line {number} {cause}.", Way("skip_rows", (number,), "leaves it out"))

    words = content.replace("−", "-").split()
    label = math.nan if ":" in words[0] else _as_float(first := words.pop(0))
    if label is None:
        raise fault(f"begins with {listing([first])}, and a LIBSVM label is one number")
    entries: dict[int, float] = {}
    for word in words:
        index, _, text = word.partition(":")
        if index == "qid":
            continue
        if not index.isdecimal() or (value := _as_float(text)) is None:
            raise fault(f"has {listing([word])} where index:value should be")
        if len(index) > 20 or int(index) > limits.MAX_FEATURES:
            raise fault(f"has the index {index[:30]}, and the limit is {limits.MAX_FEATURES:,}")
        if int(index) in entries:
            raise fault(f"has the index {index} twice")
        entries[int(index)] = value
    return " ".join([repr(label), *(f"{j}:{value!r}" for j, value in sorted(entries.items()))])


def _as_float(text: str) -> float | None:
    try:
        return math.nan if text.casefold() in ("na", "?") else float(text)
    except ValueError:
        return None
