"""The data of a run, for the UI's Dataset column."""

import json
from dataclasses import dataclass
from typing import Any

from dcdescent.tracking._names import storable_text


@dataclass(frozen=True)
class DataInput:
    name: str
    fingerprint: str
    shape: tuple[int, int]
    path: str | None = None  # of the user's file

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
