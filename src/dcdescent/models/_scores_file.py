"""A model's weights of variants, as `plink --score` reads them."""

import logging
from pathlib import Path

import numpy as np

from dcdescent.io.encoding.preprocessing import OnDiskPreprocessing, Preprocessing
from dcdescent.models._storage import atomically

logger = logging.getLogger(__name__)

SCORES_FILE = "scores.tsv"


def write_scores(
    path: Path, learnt: Preprocessing, weights: np.ndarray, outputs: list[str], may_replace: bool
) -> None:
    """If it is a model of genotypes. `may_replace`: the file was that of the model before it."""
    variants = learnt.variants if isinstance(learnt, OnDiskPreprocessing) else None
    if may_replace:
        path.unlink(missing_ok=True)
    if variants is None:
        return
    if path.exists():
        logger.warning(
            "%s is no earlier model's, so it is left alone, and is not this one's.", path
        )
        return
    headings = [f"BETA_{'_'.join(name.split())}" for name in outputs] or ["BETA"]
    own = weights[:, weights.shape[1] - len(variants) :].T.tolist()  # the covariates come first
    with atomically(path) as file:
        print("ID", "A1", *headings, sep="\t", file=file)
        for variant, betas in zip(variants, own, strict=True):
            print(variant.name, variant.counted_allele, *betas, sep="\t", file=file)
