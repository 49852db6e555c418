"""Middleware for every route: a database that is down is a 503, and callers learn when to retry."""

from collections.abc import Callable
from http import HTTPStatus

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from computations.api import problems

RETRY_SECONDS = 2


class Unavailability:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self._get_response(request)
        if response.status_code in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            seconds = RETRY_SECONDS
            if getattr(request, "axes_locked_out", False):  # Too many admin logins have failed.
                seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
            response.setdefault("Retry-After", str(seconds))
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return problems.database_down(error) if isinstance(error, problems.DATABASE_DOWN) else None
