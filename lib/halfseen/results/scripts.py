"""Labels in scripts that matplotlib's own font lacks, such as Thai, Persian and Chinese."""

import unicodedata
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_OWN = "DejaVu Sans"


def needs_a_browser(figure: Figure) -> bool:
    """Whether some label needs another font, or letters that join or run from right to left."""
    letters = _unusual(figure)
    joined = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in letters)
    return joined or not letters <= _letters_of(font_manager.findfont(_OWN))


def add_fallback_fonts(figure: Figure) -> None:
    """For saving as a picture: each label also gets this machine's fonts for its letters."""
    if letters := _unusual(figure):
        families = _families_for(frozenset(letters))
        for text in figure.findobj(Text) if families else ():
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _unusual(figure: Figure) -> set[str]:
    texts = "".join(text.get_text() for text in figure.findobj(Text))
    return {letter for letter in texts if letter > "\u052f" and letter.isprintable()} - {"\u2212"}


@lru_cache
def _letters_of(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


@lru_cache
def _families_for(letters: frozenset[str]) -> tuple[str, ...]:
    lacking, families = letters - _letters_of(font_manager.findfont(_OWN)), []
    fonts = [f for f in font_manager.fontManager.ttflist if f.weight == 400 and f.style == "normal"]
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        if lacking and "Last Resort" not in font.name and lacking & _letters_of(font.fname):
            families.append(font.name)
            lacking -= _letters_of(font.fname)
    return tuple(families)
