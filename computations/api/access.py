"""Who is calling, and how often."""

from django.contrib.auth.models import User
from rest_framework import exceptions
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

from computations import tokens
from computations.conf import site


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, None] | None:
        header = request.META.get("HTTP_AUTHORIZATION")
        if header is None:
            return None
        scheme, _, text = header.partition(" ")
        user = tokens.holder(text.strip()) if scheme.lower() == "bearer" else None
        if user is None:
            raise exceptions.AuthenticationFailed(
                f"the token is wrong, revoked, or not one of the {site().role} site's"
            )
        return user, None

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class RequestRate(BaseThrottle):
    """A count for each user and minute, shared by all web processes."""

    def allow_request(self, request: Request, view: object) -> bool:
        if not request.user.is_authenticated:
            return True
        minute = int(site().now().timestamp()) // 60
        count = site().broker.count(f"requests:{request.user.pk}:{minute}", 120)
        return count <= site().limits.max_requests_per_minute

    def wait(self) -> float:
        return 60 - site().now().second
