"""The texts that people write: which are safe to show, and which look alike when shown."""

import re
from collections.abc import Iterable
from unicodedata import category, normalize

_JOINERS_AND_MARKS = "\u200c\u200d\u200e\u200f\u061c"
"""The zero-width non-joiner and joiner, and the three marks of direction.

Persian, Arabic, Hebrew and the Indic scripts are written with them. Unlike an override or an
embedding, none of them can turn round the text that follows it.
"""

_INVISIBLE = re.compile(
    r"[\s\x00-\x1f\x7f-\x9f"
    # These are Unicode's Default_Ignorable_Code_Point, a property that `unicodedata` lacks.
    r"\xad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f"
    r"\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a"
    r"\U000e0000-\U000e0fff"
    # These lack that property, but fonts draw them blank, as they do the empty Braille pattern.
    r"\u2800\ufff9-\ufffc\U00013430-\U00013442\U00016fe4\U0001d159]"
)
_BIDI_CONTROL = re.compile(r"[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def is_printable(text: str) -> bool:
    """Unlike `str.isprintable`, this allows joiners, marks of direction and every space."""
    return all(c.isprintable() or c in _JOINERS_AND_MARKS or category(c) == "Zs" for c in text)


def visible(text: str) -> str:
    """Strips what is invisible and normalises the rest, for comparing and not for showing."""
    return normalize("NFC", _INVISIBLE.sub("", text))


class TakenNames:
    """Holds each name that was added, and each that invisible characters let pass for one of them.

    The blank name is always taken. `web/evaluator/protocol/text.js` has the same rule.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._visible = {""}
        # A control of direction can show a name's characters in another order. So a name that has
        # one is compared with the others by its sorted characters.
        self._sorted: set[str] = set()
        self._sorted_with_control: set[str] = set()
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._visible.add(visible(name))
        self._sorted.add(_sorted(name))
        if _BIDI_CONTROL.search(name):
            self._sorted_with_control.add(_sorted(name))

    def __contains__(self, name: str) -> bool:
        anagrams = self._sorted if _BIDI_CONTROL.search(name) else self._sorted_with_control
        return visible(name) in self._visible or _sorted(name) in anagrams  # check: alike-names


def _sorted(name: str) -> str:
    return "".join(sorted(visible(name)))
