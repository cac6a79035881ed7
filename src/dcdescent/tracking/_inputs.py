"""The data of a run, for the UI's Dataset column."""

import json
from dataclasses import dataclass
from typing import Any

from dcdescent.tracking._names import storable_text


@dataclass(frozen=True)
class DataInput:
    """The data that a run was made from.

    Parameters
    ----------
    name
        What the UI shows.
    fingerprint
        A digest of the content.
    shape
        The numbers of samples and of features.
    path
        The user's file, if there is one.

    Examples
    --------
    >>> from dcdescent import tracking
    >>> store = tracking.open_store("examples")
    >>> data = tracking.DataInput("trial", "3f2a9c", (442, 10))
    >>> with store.start_run("on a trial", {}, data.tags, [data]):
    ...     pass
    >>> store.find_runs("tags.data.fingerprint = '3f2a9c'")[0].tags["data.n_samples"]
    '442'
    """

    name: str
    fingerprint: str
    shape: tuple[int, int]
    path: str | None = None

    @property
    def tags(self) -> dict[str, str]:
        return {
            "data.fingerprint": self.fingerprint,
            "data.n_samples": str(self.shape[0]),
            "data.n_features": str(self.shape[1]),
        }

    def for_mlflow(self) -> Any:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        source = {"uri": self.path} if self.path else {"tags": {"mlflow.source.name": "dcdescent"}}
        dataset = Dataset(
            name=storable_text(self.name)[:500],
            digest=self.fingerprint[:12],
            source_type="local" if self.path else "code",
            source=json.dumps(source),
            profile=json.dumps({"num_rows": self.shape[0], "num_features": self.shape[1]}),
        )
        return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])
