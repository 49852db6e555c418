"""Searches that ignore case in every script, and that keep a pasted secret out of the URL."""

import base64
import re
import sys
from collections import defaultdict
from functools import cache
from typing import Any
from unicodedata import normalize
from uuid import UUID

from django.db.models import CharField, Lookup, TextField
from django.db.models.lookups import IContains, IExact, Regex

from computations.rules.members import tokens

_ID_DIGITS = 48
"""This many base64 digits hold the start of an invitation: a 2-byte length and two 16-byte ids."""


@CharField.register_lookup
@TextField.register_lookup
class UnicodeContains(Lookup):
    """Like `icontains`, which knows only ASCII on SQLite, and on PostgreSQL in the C locale.

    Other text is searched for by a regular expression that lists each letter's spellings.
    """

    lookup_name = "ucontains"
    for_ascii: Any = IContains
    template = "{}"

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        if self.rhs.isascii():
            return compiler.compile(self.for_ascii(self.lhs, self.rhs))
        pattern = "".join(map(_any_spelling, normalize("NFC", self.rhs)))
        return compiler.compile(Regex(self.lhs, self.template.format(pattern)))


@CharField.register_lookup
class UnicodeExact(UnicodeContains):
    lookup_name = "uexact"
    for_ascii = IExact
    template = "^{}$"


def with_lookup(field: str) -> str:
    """Turns one of Django's `search_fields` into ours. Those with `^` hold only hex digits."""
    if field.startswith("^"):
        return field
    return f"{field[1:]}__uexact" if field.startswith("=") else f"{field}__ucontains"


def without_secret(query: str, *, for_invitations: bool) -> str:
    """The query, or only a public id if it holds a token, an invitation or a guest's credentials.

    An invitation gives its own id if that is what the list holds, and else its computation's.
    """
    # Mail programs break long lines, and a search field turns each break into a space.
    unbroken = re.sub(r"[\s\u200b\ufeff]", "", query)
    if token := tokens.PASTED.search(unbroken):
        return token[1]
    found = tokens.PASTED_TEXT.search(unbroken)
    if found is None:
        return query
    if len(found[2]) < _ID_DIGITS:
        return found[1]
    ids = base64.urlsafe_b64decode(found[2][:_ID_DIGITS])
    return str(UUID(bytes=ids[18:34] if for_invitations and found[1] == "pgci1." else ids[2:18]))


def _any_spelling(letter: str) -> str:
    folded = letter.casefold()
    cases = {letter, letter.upper(), folded, *_letters_by_fold().get(folded, ())}
    spellings = {normalize(form, case) for case in cases for form in ("NFC", "NFD")}
    return f"(?:{'|'.join(map(re.escape, sorted(spellings)))})"


@cache
def _letters_by_fold() -> dict[str, list[str]]:
    """Some letters have more than two forms, as Σ, σ and ς do."""
    letters = defaultdict(list)
    for letter in map(chr, range(sys.maxunicode + 1)):
        if (folded := letter.casefold()) != letter:
            letters[folded].append(letter)
    return dict(letters)
