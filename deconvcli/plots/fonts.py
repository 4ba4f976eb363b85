"""Fonts for names in scripts that Matplotlib's own font lacks."""

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def add_fallbacks(figure: Figure) -> str:
    """Give the figure's texts the installed fonts that they need; return what none can draw."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = dict.fromkeys(c for text in texts for c in text.get_text() if not c.isascii())
    missing = _missing_from(font_manager.findfont(font_manager.FontProperties()), "".join(lacking))
    families = []
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.fname):
        # The "last resort" has a box for every character.
        if missing and entry.style == "normal" and "lastresort" not in entry.fname.lower():
            before, missing = missing, _missing_from(entry.fname, missing)
            families += [entry.name] * (missing != before)
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return missing


def _missing_from(path: str, characters: str) -> str:
    with suppress(OSError, RuntimeError):  # a font that was removed, or cannot be scaled
        font = font_manager.get_font(path)
        return "".join(c for c in characters if not font.get_char_index(ord(c)))
    return characters
