"""What to say of a search's choice. Each function gives a message, or the empty text."""

from collections.abc import Sequence

import numpy as np

from dcdescent.fitting._candidate import Candidate
from dcdescent.fitting._data import Data
from dcdescent.fitting._design.folds import Fold
from dcdescent.fitting._spec import SearchSpec, Spec
from dcdescent.fitting._stopping import is_falling

_APART = 0.02  # of the null model's loss: then even held-out classes separate
_NEGLIGIBLE = 0.01  # of a standard error


def doubt_on_range(chosen: Candidate, step: int) -> str:
    """What to say if the choice is the last step, and a better one may lie beyond it."""
    grid, given, ending = chosen.grid, chosen.spec.grid, chosen.ending
    assert given is not None
    last, name = grid.values[step], "k" if grid.is_over_k else "alpha"
    is_full = last >= chosen.range.n_features if grid.is_over_k else last == 0
    if step + 1 < len(chosen.values) or len(grid.values) == 1 or is_full or ending == "exact":
        return ""
    if any(path.fits[min(step, len(path.fits) - 1)].separates for path in chosen.whole):
        return ""
    is_separated = chosen.range.can_separate and 0 < chosen.values[-1] < _APART * chosen.values[0]
    further = "Give larger ks" if grid.is_over_k else "Give smaller alphas"
    if ending == "max_features" or (grid.is_over_k and not grid.is_given and ending == "complete"):
        advice = "Raise max_features"
    elif grid.is_given:
        advice = further
    elif given.alpha_min_ratio is not None and ending == "complete":
        advice = "Lower alpha_min_ratio, or leave it out,"
    elif not is_separated and (
        ending == "flat" or not is_falling(chosen.values, chosen.errors, chosen.range)
    ):
        return ""
    else:
        ridge = "The model nearly fits the training rows there, so add a small ridge term (l2)"
        advice = ridge if is_separated or ending == "saturated" else further
    return (
        f"The search chose its last step, {name} = {last:.3g}, so a fuller model may be better. "
        f"{advice} to look further."
    )


def doubt_on_l2(chosen: Candidate, candidates: Sequence[Candidate]) -> str:
    """What to say if the choice is at an end of the list, and better than its neighbour."""
    l2, l2s = chosen.spec.l2, sorted({own.spec.l2 for own in candidates})
    if len(l2s) < 2 or l2 == 0 or l2 not in (l2s[0], l2s[-1]):
        return ""
    neighbour, end, way = (
        (l2s[1], "least", "smaller") if l2 == l2s[0] else (l2s[-2], "largest", "larger")
    )
    gain = min(min(own.values) for own in candidates if own.spec.l2 == neighbour) - min(
        chosen.values
    )
    if gain <= _NEGLIGIBLE * chosen.errors[chosen.best]:
        return ""
    return (
        f"The search chose the {end} l2 of its list, {l2:.3g}, and the criterion still falls that "
        f"way. Add {way} values to look further."
    )


def doubt_on_folds(search: SearchSpec, data: Data, folds: Sequence[Fold]) -> str:
    """What to say if the folds cannot tell what they are asked."""
    if len(folds) == 1 and search.criterion == "cv_1se" and search.judge is not None:
        return (
            "One split gives a score no standard error, so criterion='cv_1se' chose as 'cv' does. "
            "Use several folds, or leave out scoring."
        )
    if (classes := data.target.classes) is None:
        return ""

    def counts(rows: np.ndarray | slice) -> np.ndarray:
        return np.bincount(data.target.y[rows], data.row_weights[rows] > 0, len(classes))

    could_be_split = counts(slice(None)) > 1
    for fold in folds:
        if len(lacking := classes[could_be_split & (counts(fold.train) == 0)]):
            return (
                f"The training rows of a fold lack the class {lacking.tolist()[0]!r}, so the "
                "search is misled. If the rows are sorted, shuffle and stratify them, as cv=5 does."
            )
    return ""


def doubt_on_weights(spec: Spec, data: Data) -> str:
    """BIC must know how many observations they stand for."""
    if data.counts is None:
        return ""
    doubt = spec.family.doubt_on_bic(data.target.y, data.counts)
    return doubt or data.doubt_on_counts("BIC counts")
