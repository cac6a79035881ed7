"""How people spell names, words and numbers."""

import math
import re
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from fnmatch import translate
from itertools import compress

import numpy as np

_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b"))
_GROUP_MARKS = {".": "[, '’]", ",": "[. '’]"}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, groups in _GROUP_MARKS.items()
}
_AMOUNT = re.compile(
    r"(?P<open>\()?(?P<sign>[-+−])?(?P<before>[A-Z]{0,2}[$¢-¥₠-⃀] ?|[A-Z]{3} )?"
    r"(?P<number>[-+−]?[.,]?\d(?:[\d.,'’ ]*\d)?)"
    r"(?P<after> ?[^\d\s()+.,-][^\d()-]{0,7})?(?(open)\)|(?P<minus>-)?)"
)
_NOT_AVAILABLE = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "?"])
# Among words these may mean something, such as a garage of the kind "none".
_NO_NUMBER = _NOT_AVAILABLE | {"none", "-", "--", "–", "—", ".", "-nan", "nat", "\\n"}


def tidy(text: str) -> str:
    """One form for what looks the same: composed accents, single spaces, nothing invisible."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(text: str) -> str:
    """For matching without regard to letter case or width."""
    if text.isascii() and text.isidentifier():  # as most of a wide table's names are
        return text.lower()
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def loosely(word: str) -> str:
    """For matching levels and classes, which files also spell with a final period."""
    return folded(word).rstrip(".")


def means_missing(word: str, among_numbers: bool) -> bool:
    return word.casefold() in (_NO_NUMBER if among_numbers else _NOT_AVAILABLE)


def to_number(word: str, decimal: str) -> float:
    """The value of a number as people type it, such as −1 234,5. NaN for any other word."""
    # NFKC widens to more than digits: it would read 10² as 102.
    if not word.isascii() and not any(unicodedata.category(sign) == "No" for sign in word):
        word = unicodedata.normalize("NFKC", word).replace("−", "-")
    if not _NUMBERS[decimal].fullmatch(word):
        return math.nan
    value = float(re.sub(_GROUP_MARKS[decimal], "", word).replace(",", "."))
    return value if math.isfinite(value) else math.nan


def split_amount(word: str) -> tuple[str, str] | None:
    """The number and the unit of 9.6%, $1,234 or 5 kg. In accounts, (5) and 5- are −5."""
    if not (parts := _AMOUNT.fullmatch(word)):
        return None
    unit = (parts["before"] or "").strip() + (parts["after"] or "").strip()
    return ("-" if parts["open"] or parts["minus"] else parts["sign"] or "") + parts["number"], unit


def spell(value: object) -> str:
    """A cell's value as text, the same whether 7 was stored as an integer or a float."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, bytes):  # as Impala and NumPy's type S store text
        text = value.decode(errors="surrogateescape")
        return text if text.isprintable() else str(value)
    return "" if value is None else str(value)


def listing(words: Iterable[str], most: int = 8) -> str:
    quoted = [f"'{word if len(word) <= 60 else word[:57] + '...'}'" for word in words]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def option(key: str, value: object) -> str:
    """An override as it is typed in a shell. A tuple is a list."""
    if isinstance(value, tuple):
        value = f"[{','.join(_with_inner_quotes(str(item)) for item in value)}]"
    text = f"dataset.{key}={str(value).lower() if isinstance(value, bool) else value}"
    return f'"{text}"' if "'" in text and not re.search(r'["$`!\\]', text) else shlex.quote(text)


def _with_inner_quotes(item: str) -> str:
    if "," not in item and not item.startswith(("'", '"')):
        return item
    return "'" + item.replace("'", "\\'") + "'"


def is_among(names: Sequence[str], chosen: Iterable[str]) -> np.ndarray:
    keys = set(map(folded, chosen))
    return np.array([folded(name) in keys for name in names] if keys else [0] * len(names), bool)


def matching(names: Sequence[str], chosen: Sequence[str]) -> np.ndarray:
    """As `is_among`, but * and ? are wildcards in those that are no column's very name."""
    found, wild = is_among(names, chosen), [one for one in chosen if "*" in one or "?" in one]
    if patterns := [folded(one) for one in compress(wild, ~is_among(wild, names if wild else ()))]:
        pattern = re.compile("|".join(translate(one.replace("[", "[[]")) for one in patterns))
        found |= np.array([bool(name and pattern.match(folded(name))) for name in names], bool)
    return found
