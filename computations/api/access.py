"""Who is calling, and how often."""

from typing import Any

from django.contrib.auth.models import AnonymousUser, User
from rest_framework import exceptions
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from computations.rules.members import guests, tokens
from computations.site.settings import site


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, None] | None:
        header = request.META.get("HTTP_AUTHORIZATION")
        if header is None:
            return None
        token = bearer_token(header)
        user = tokens.holder(token) or guests.admit(token)
        if user is None:
            raise exceptions.AuthenticationFailed(
                f"the token is wrong, revoked, or not one of the {site().role} site's, or its user "
                "is deactivated"
            )
        return user, None

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class InvitationAuthentication(BearerAuthentication):
    """The holder of an invitation's secret is no user yet. The view looks the invitation up."""

    def authenticate(self, request: Request) -> Any:
        header = request.META.get("HTTP_AUTHORIZATION")
        if header is None:
            raise exceptions.NotAuthenticated("give the invitation's secret as the bearer token")
        return AnonymousUser(), bearer_token(header)


def bearer_token(header: str) -> str:
    scheme, _, text = header.partition(" ")
    return text.strip() if scheme.lower() == "bearer" else ""


class RequestRate(BaseThrottle):
    """Limits each user's requests a minute, by a count that all web processes share."""

    def allow_request(self, request: Request, view: object) -> bool:
        if not request.user.is_authenticated:
            return True
        minute = int(site().now().timestamp()) // 60
        count = site().broker.count(f"requests:{request.user.pk}:{minute}", 120)
        return count <= site().limits.max_requests_per_minute

    def wait(self) -> float:
        return 60 - site().now().second
