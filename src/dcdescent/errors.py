"""The error that blames the input, not the program."""


class InputError(ValueError):
    """Bad data or a bad setting. The message names the cause, so it needs no traceback.

    Examples
    --------
    >>> from dcdescent import InputError, penalties
    >>> try:
    ...     penalties.L1(-1)
    ... except InputError as error:
    ...     print(error)
    L1's lam must be at least 0, not -1.
    """
