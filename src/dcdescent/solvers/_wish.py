"""What the taker of a path's results says before each round of several paths."""

import enum


class Wish(enum.Enum):
    """Other paths' results can make a path's next steps doubtful, or needless."""

    GO_ON = enum.auto()
    WAIT = enum.auto()  # sit out this round, which the slowest path never does
    END = enum.auto()
