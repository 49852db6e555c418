"""Bearer tokens: `pgc_<prefix>_<secret>`. The prefix finds the row, which holds only a hash."""

import hashlib
import hmac
import re
import secrets

from django.contrib.auth.models import User

from computations import queries
from computations.models import Token
from computations.site.settings import site

SHAPE = re.compile(r"pgc_([0-9a-f]{12})_[0-9a-f]{64}")
PASTED = re.compile(r"(pgc_[0-9a-f]{12})_[0-9a-f]+")
"""Matches a token's public prefix, followed by any part of its secret."""
PASTED_TEXT = re.compile(r"(pgc[ig]1\.)([A-Za-z0-9_-]+)")
"""Matches an invitation or a guest's credentials. Each holds both sites' secrets."""
LONGEST_NOTE = 200


def issue(user: User, note: str = "", *, metrics_only: bool = False, prefix: str = "") -> str:
    """Returns the new token, which is not stored. A `prefix` in use raises `IntegrityError`."""
    prefix = prefix or secrets.token_hex(6)
    text = f"pgc_{prefix}_{secrets.token_hex(32)}"
    note = without_secrets(note)
    user.tokens.create(prefix=prefix, digest=digest(text), note=note, metrics_only=metrics_only)
    return text


def without_secrets(text: str) -> str:
    return PASTED_TEXT.sub(r"\1…", PASTED.sub(r"\1_…", text))


def revoke(token: Token) -> None:
    Token.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=site().now())


def holder(text: str, *, metrics_only: bool = False) -> User | None:
    """Find the token's user. A token for the metrics works only with `metrics_only`."""
    shape = SHAPE.fullmatch(text)
    if shape is None:
        return None
    token = queries.members.unrevoked_token(shape[1])
    if token is None or not hmac.compare_digest(token.digest, digest(text)):
        return None
    if token.metrics_only != metrics_only:  # check: token-scope
        return None
    return queries.members.active_user(token.user_id)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
