"""Which of the texts that people write are safe to show on one line."""

from unicodedata import category

_JOINERS_AND_MARKS = "\u200c\u200d\u200e\u200f\u061c"
"""The zero-width non-joiner and joiner, and the three marks of direction.

Persian, Arabic, Hebrew and the Indic scripts are written with them. Unlike an override or an
embedding, none of them can turn round the text that follows it.
"""


def is_printable(text: str) -> bool:
    """Like `str.isprintable`, which refuses those characters and every space but ASCII's."""
    return all(c.isprintable() or c in _JOINERS_AND_MARKS or category(c) == "Zs" for c in text)
