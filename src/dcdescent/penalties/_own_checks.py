"""Tests of a user's penalty: that its methods agree, and its prox treats entries one by one."""

import contextlib

import numpy as np

from dcdescent._derivatives import is_own, refuting_slope
from dcdescent._types import Floats
from dcdescent.errors import InputError
from dcdescent.penalties._base import CoupledPenalty, Penalty, SeparablePenalty

_WIDTH = 60  # a multiple of most sizes that a prox may have built in
_SIZES = 1.37 * np.logspace(-3, 3, 19)  # off the round numbers at which kinks tend to lie


def check_own_penalty(penalty: Penalty) -> None:
    """Raise an InputError that names the method at fault. Built-in penalties are trusted."""
    if not is_own(penalty):
        return
    _check_separable_prox(penalty)
    if isinstance(penalty, SeparablePenalty):
        _check_h_derivative(penalty)
    elif isinstance(penalty, CoupledPenalty):
        _check_h_subgradient(penalty)


def _check_h_derivative(penalty: SeparablePenalty) -> None:
    """At u = prox(z), φ′(u) is z − u, and so h′(u) must be z − u − ψ′(u)."""
    for u, phi_slope in zip(*_slopes_of_phi(penalty, np.append(_SIZES, -_SIZES)), strict=True):
        try:
            stated = float(penalty.h_derivative(u))
        except Exception:  # numba will name the fault
            return
        slope = refuting_slope(penalty.value, u, phi_slope - stated, abs(u), abs(phi_slope))
        if slope is not None:
            _refuse(penalty, f"h_derivative({u:.4g})", stated, phi_slope - slope)


def _check_h_subgradient(penalty: CoupledPenalty) -> None:
    rng = np.random.default_rng(0)
    for size in _SIZES[::3]:
        u, phi_slopes = _slopes_of_phi(penalty, size * rng.normal(size=_WIDTH))
        direction = u * rng.normal(size=len(u))
        try:
            v = penalty.h_subgradient(u.copy(), lambda u=u: np.zeros(len(u)))  # type: ignore[misc]
            stated, of_phi = float(v @ direction), float(phi_slopes @ direction)
        except Exception:  # it may be written for another number of columns
            return

        def along(t: float, u: Floats = u, direction: Floats = direction) -> float:
            return penalty.value(u + t * direction)

        terms = float(np.linalg.norm(phi_slopes * direction))
        if (slope := refuting_slope(along, 0.0, of_phi - stated, 1.0, terms)) is not None:
            _refuse(penalty, "h_subgradient(x) along a random direction", stated, of_phi - slope)


def _slopes_of_phi(penalty: Penalty, near: Floats) -> tuple[Floats, Floats]:
    """Non-zero points near these, and φ′ at each, as the prox has it."""
    with contextlib.suppress(AttributeError):  # it has no λ
        near = near + penalty.slope * np.sign(near)
    u = _prox(penalty, near)
    return (np.empty(0), np.empty(0)) if u is None else (u[u != 0], (near - u)[u != 0])


def _refuse(penalty: Penalty, call: str, stated: float, found: float) -> None:
    phi = "the φ of its prox" if is_own(penalty.prox) else "φ = slope·|x|"
    raise InputError(
        f"{type(penalty).__name__}.{call} is {stated:.4g}, but differences of its value give "
        f"{found:.4g}. h is φ − value, with {phi}, and neither includes the weight."
    )


def _check_separable_prox(penalty: Penalty) -> None:
    """Refuse a prox whose answer for a block is not that for its entries one by one."""
    if not is_own(penalty.prox):
        return
    rng = np.random.default_rng(0)
    for size in 10.0 ** np.arange(-4, 5):
        block = size * rng.normal(size=_WIDTH)
        together = _prox(penalty, block)
        if together is None:  # numba will name the fault
            return
        apart = [_prox(penalty, entry) for entry in block[:, None]]
        answers = [entry[0] for entry in apart if entry is not None]
        if len(answers) < _WIDTH or (np.abs(answers - together) > 1e-9 * size).any():
            raise InputError(
                f"{type(penalty).__name__}.prox couples the entries of a block, but a prox must "
                "treat each on its own. For a penalty on the norms of groups, write it for one "
                "number and wrap it in penalties.Grouped(penalty, groups)."
            )


def _prox(penalty: Penalty, block: Floats) -> Floats | None:
    block = block.copy()
    try:
        with np.errstate(all="ignore"):
            penalty.prox(block, np.ones(len(block)))
    except Exception:
        return None
    return block
