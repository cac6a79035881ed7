"""Whether a point or a comma marks a file's decimals."""

import logging
import math
import re
from collections.abc import Iterable

from dcdescent.io.advice import Way, doubt
from dcdescent.io.spelling import spell, to_number
from dcdescent.io.tables.table import Layout

logger = logging.getLogger(__name__)

_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_TWO_CHOICES = re.compile(r"(0|[1-9]\d{0,2}),(?!\1$)[1-9]\d?")  # as a survey lists ticked boxes


class DecimalMark:
    """`mark` stays None until a cell shows it."""

    def __init__(
        self, given: str | None, separator: str | None = None, learnt: Layout | None = None
    ) -> None:
        self.mark, self.separator, self._learnt = given, separator, learnt or Layout()

    def settle(self, cells: Iterable[tuple[str, bool]]) -> None:
        """By the cells that are a number under only one mark. Each has a flag: is it needed?"""
        votes: dict[str, list[str]] = {".": [], ",": []}
        doubtful = []
        for cell, is_needed in cells:
            marks = [mark for mark in votes if not math.isnan(to_number(cell, mark))]
            may_be_a_list = self.separator == "," and _TWO_CHOICES.fullmatch(cell)
            if len(marks) == 1 and not may_be_a_list:
                votes[marks[0]].append(cell)
            elif marks and is_needed:
                doubtful.append(cell)
        if any(votes.values()):
            self.mark = max(votes, key=lambda mark: len(votes[mark]))
            if self.mark == "," != self._learnt.decimal:
                _warn_of_lists(votes[","])
        elif doubtful:
            self.mark = self._of_doubtful(next((c for c in doubtful if "," in c), doubtful[0]))

    def _of_doubtful(self, cell: str) -> str:
        as_fraction = "," if "," in cell else "."
        alone = as_fraction if as_fraction == "." or self.separator == ";" else None
        learnt = self._learnt.decimal
        # Another separator means another writer, of whose numbers training says nothing.
        if learnt and (learnt == alone or self.separator in (None, self._learnt.separator)):
            if alone not in (None, learnt):
                logger.warning(
                    "'%s' is read as %s, as in the training file. dataset.decimal=%s makes it %s.",
                    *(cell, _reading(cell, learnt), _NAMES[_OTHER[learnt]]),
                    _reading(cell, _OTHER[learnt]),
                )
            return learnt
        if learnt or alone is None:
            likely = alone or "."
            raise doubt(
                f"'{cell}' may be {_reading(cell, '.')} or {_reading(cell, ',')}.",
                *(
                    Way("decimal", _NAMES[mark], f"reads it as {_reading(cell, mark)}")
                    for mark in (likely, _OTHER[likely])
                ),
            )
        if self.separator == ";":
            logger.warning(
                "'%s' is read as a fraction. If it is in thousands, set dataset.decimal=%s.",
                cell,
                _NAMES[_OTHER[alone]],
            )
        return alone


def _reading(cell: str, mark: str) -> str:
    return spell(to_number(cell, mark)) or "a list"


def _warn_of_lists(cells: list[str]) -> None:
    is_rising_pair = (re.fullmatch(r"[1-9],[1-9]", cell) and cell[0] < cell[2] for cell in cells)
    if all(is_rising_pair) and len({cell[2] for cell in cells}) > 1:
        logger.warning(
            "'%s' is read as a fraction. If it lists choices, name its column in "
            "dataset.categorical.",
            cells[0],
        )
