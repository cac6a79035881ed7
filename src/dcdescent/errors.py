"""The error that blames the input, not the program."""


class InputError(ValueError):
    """Bad data or a bad setting. The message names the cause, so it needs no traceback."""
