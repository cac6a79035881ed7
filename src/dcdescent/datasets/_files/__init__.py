"""Files as people save them.

`reading` makes a Table or a Matrix of a file. `training` learns a Preprocessing from that, and
`applying` repeats it on new rows. Those load pyarrow, so they are imported where needed.
"""

import os
from typing import Any

from dcdescent.datasets._dataset import Dataset
from dcdescent.datasets._files.options import DataFile


def file(
    path: str | os.PathLike[str] | None,
    target: str | int | list[str | int] | None = None,
    **options: Any,
) -> Dataset:
    """A table or a matrix in any usual format. The options are the keys of `dataset=file`."""
    from dcdescent.datasets._files import on_disk, opening, training

    source = DataFile.of(path=path, target=target, **options)
    return (on_disk if opening.stays_on_disk(source.path) else training).load(source)
