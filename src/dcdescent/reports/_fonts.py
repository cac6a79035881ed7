"""Fonts for the names in a plot, whatever their script."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.text import Text


def add_fallback_fonts(texts: Iterable["Text"]) -> str:
    """Give each text installed fonts for what its own lacks. Return what is still lacking."""
    from matplotlib import font_manager

    lacking: dict[Text, set[str]] = {}
    for text in texts:
        if not text.get_text().isascii():
            own = font_manager.findfont(text.get_fontproperties())
            characters = set(filter(str.isprintable, text.get_text()))
            lacking[text] = characters - _characters_in(own, characters)
    families, unknown = _families_with(set().union(*lacking.values()))
    for text, characters in lacking.items():
        if characters:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return "".join(sorted(unknown))


def _families_with(characters: set[str]) -> tuple[list[str], set[str]]:
    """Families that have these characters between them, and the characters that none has."""
    from matplotlib import font_manager

    if not characters:
        return [], characters
    manager, families = font_manager.fontManager, []
    # matplotlib keeps its list of fonts, so it misses those installed since its first run.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    upright = (font for font in manager.ttflist if font.style == "normal")
    for font in sorted(upright, key=lambda font: (font.weight != 400, "Sans" not in font.name)):
        # Last Resort has every character, as a box.
        if "Last Resort" not in font.name and (found := _characters_in(font.fname, characters)):
            families.append(font.name)
            characters = characters - found
            if not characters:
                break
    return families, characters


def _characters_in(path: str, characters: set[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # it was removed, or is of a kind that cannot be drawn
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}
