"""Bearer tokens: `pgc_<prefix>_<secret>`. The prefix finds the row, which holds only a hash."""

import hashlib
import hmac
import re
import secrets

from django.contrib.auth.models import User

from computations.models import Token
from computations.site import prebuilt_sql
from computations.site.settings import site

SHAPE = re.compile(r"pgc_([0-9a-f]{12})_[0-9a-f]{64}")
PASTED = re.compile(r"(pgc_[0-9a-f]{12})_[0-9a-f]+")
"""A token's public prefix, and any part of its secret."""
PASTED_TEXT = re.compile(r"(pgc[ig]1\.)([A-Za-z0-9_-]+)")
"""An invitation or a guest's credentials, as clients write them. Each holds both sites' secrets."""
LONGEST_NOTE = 200


def issue(user: User, note: str = "", *, metrics_only: bool = False, prefix: str = "") -> str:
    """The new token's text, which nothing stores. A `prefix` in use is an `IntegrityError`."""
    prefix = prefix or secrets.token_hex(6)
    text = f"pgc_{prefix}_{secrets.token_hex(32)}"
    note = without_secrets(note)
    Token.objects.create(
        user=user, prefix=prefix, digest=digest(text), note=note, metrics_only=metrics_only
    )
    return text


def without_secrets(text: str) -> str:
    return PASTED_TEXT.sub(r"\1…", PASTED.sub(r"\1_…", text))


def revoke(token: Token) -> None:
    Token.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=site().now())


def holder(text: str, *, metrics_only: bool = False) -> User | None:
    """A token for the metrics is good only where it is asked for."""
    shape = SHAPE.fullmatch(text)
    if shape is None:
        return None
    token = prebuilt_sql.one(Token, prefix=shape[1], revoked_at=None)
    if token is None or not hmac.compare_digest(token.digest, digest(text)):
        return None
    if token.metrics_only != metrics_only:  # check: token-scope
        return None
    return prebuilt_sql.one(User, pk=token.user_id, is_active=True)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
