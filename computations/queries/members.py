"""Queries that find out who is calling."""

from uuid import UUID

from django.contrib.auth.models import User

from computations.models import Member, Token
from computations.queries import prebuilt_sql as sql


def unrevoked_token(prefix: str) -> Token | None:
    return sql.one(Token, prefix=prefix, revoked_at=None)


def active_user(pk: int) -> User | None:
    return sql.one(User, pk=pk, is_active=True)


def membership(computation: UUID, user: User) -> Member | None:
    return sql.one(Member, computation=computation, user=user.pk, removed_at=None)


def is_still_member(member: Member) -> bool:
    return sql.exists(Member, pk=member.pk, removed_at=None)
