"""Bearer tokens: `pgc_<prefix>_<secret>`. The prefix finds the row, which holds only a hash."""

import hashlib
import hmac
import re
import secrets

from django.contrib.auth.models import User

from computations import quick
from computations.conf import site
from computations.models import Token

_SHAPE = re.compile(r"pgc_([0-9a-f]{12})_[0-9a-f]{64}")


def issue(user: User, note: str = "") -> str:
    """The new token's text, which nothing stores."""
    prefix = secrets.token_hex(6)
    text = f"pgc_{prefix}_{secrets.token_hex(32)}"
    Token.objects.create(user=user, prefix=prefix, digest=_digest(text), note=note)
    return text


def revoke(token: Token) -> None:
    Token.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=site().now())


def holder(text: str) -> User | None:
    shape = _SHAPE.fullmatch(text)
    if shape is None:
        return None
    token = quick.one(Token, prefix=shape[1], revoked_at=None)
    if token is None or not hmac.compare_digest(token.digest, _digest(text)):
        return None
    return quick.one(User, pk=token.user_id, is_active=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
