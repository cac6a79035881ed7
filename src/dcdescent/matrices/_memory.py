"""Refusing an array that memory cannot hold, before the system ends the process for it."""

from dcdescent.errors import InputError

SPARSER = "Ask for a sparser model, with a larger λ or a smaller max_features."
_NEVER_CHECKED = 2**24  # bytes


def require_memory(n_bytes: int, what: str, advice: str) -> None:
    """An allocation proves nothing: pages are granted only as they are written."""
    if n_bytes <= _NEVER_CHECKED:
        return
    from dcdescent._memory import available_memory  # psutil would slow every start

    if n_bytes > (free := available_memory()):
        raise InputError(
            f"{what} would take {n_bytes / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is "
            f"free. {advice}"
        )
