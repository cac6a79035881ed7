"""Which features to believe: p-values, intervals and selection frequencies."""

from dcdescent.inference._findings import Findings
from dcdescent.inference._infer import infer
from dcdescent.inference._infer import infer_from as infer_from
from dcdescent.inference._study import why_not as why_not

__all__ = ["Findings", "infer"]
