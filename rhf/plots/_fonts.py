"""Fonts for labels in scripts that matplotlib's own font lacks, such as Chinese."""

import contextlib
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from rhf.errors import warn


def add_fallback_fonts(artist: Artist) -> bool:
    """Give each label the installed fonts that it needs. If there are none, warn and say False."""
    undrawn = []
    for text in artist.findobj(Text):
        needed = {
            ord(letter) for letter in text.get_text() if letter > "~" and letter.isprintable()
        }
        if not needed:
            continue
        families = list(text.get_fontfamily())
        for family in families:
            with contextlib.suppress(ValueError):
                wanted = font_manager.FontProperties(family=[family])
                needed -= _letters(font_manager.findfont(wanted, fallback_to_default=False))
        while needed and (font := _font_with(min(needed))):
            families.append(font.name)
            needed -= _letters(font.fname)
        text.set_fontfamily(families)
        undrawn += [text.get_text()] * bool(needed)
    # Such an SVG file leaves the choice of fonts to its reader.
    if undrawn and rcParams["svg.fonttype"] != "none":
        warn(
            f"No installed font has the letters of {undrawn[0]!r}, so they are drawn as boxes. "
            "Install a font for that script, such as Noto Sans CJK for Chinese, Japanese or "
            "Korean, and start Python again."
        )
    return not undrawn


@cache
def _letters(path: str) -> frozenset[int]:
    return frozenset(FT2Font(str(path)).get_charmap())


@cache
def _font_with(letter: int) -> font_manager.FontEntry | None:
    for font in _installed():
        with contextlib.suppress(OSError, RuntimeError):
            if FT2Font(font.fname).get_char_index(letter):
                return font
    return None


@cache
def _installed() -> list[font_manager.FontEntry]:
    """One upright face of each family, plain sans-serif ones first."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and misses any that are installed later.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError, ValueError):
            manager.addfont(path)
    faces = sorted(
        manager.ttflist,
        key=lambda f: (
            "Sans" not in f.name,
            "Mono" in f.name,
            f.name,
            f.weight not in (400, "normal"),
        ),
    )
    families: dict[str, font_manager.FontEntry] = {}
    for face in faces:
        # The "Last Resort" font has every letter, but draws each as a box.
        if face.style == "normal" and "lastresort" not in face.name.lower().replace(" ", ""):
            families.setdefault(face.name, face)
    return list(families.values())
