"""Middleware for every route: a database that is down is a 503, and callers learn when to retry."""

from http import HTTPStatus

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from computations.api import problems

RETRY_SECONDS = 2


class Unavailability(MiddlewareMixin):
    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        if response.status_code in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            seconds = RETRY_SECONDS
            if getattr(request, "axes_locked_out", False):  # Too many admin logins have failed.
                seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
            response.setdefault("Retry-After", str(seconds))
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return problems.database_down(error) if isinstance(error, problems.DATABASE_DOWN) else None
