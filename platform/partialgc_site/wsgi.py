"""The web entry point."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.core.wsgi import get_wsgi_application


def _handler_with(middleware: list[str]) -> WSGIHandler:
    """Swaps the setting for a moment, since a handler reads it only while it is being made."""
    everything, settings.MIDDLEWARE = settings.MIDDLEWARE, middleware
    try:
        return WSGIHandler()
    finally:
        settings.MIDDLEWARE = everything


_pages = get_wsgi_application()
_apis = _handler_with(settings.API_MIDDLEWARE)


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    # All text here is UTF-8. Django would use any codec that a Content-Type's parameters name,
    # before it can answer errors, and crash on those that are not for text.
    media_type, _, parameters = environ.get("CONTENT_TYPE", "").partition(";")
    if "charset" in parameters.lower() or "*" in parameters:
        environ["CONTENT_TYPE"] = media_type
    is_api = environ.get("PATH_INFO", "").startswith(("/api/", "/peer/"))
    response = (_apis if is_api else _pages)(environ, start_response)
    if environ["REQUEST_METHOD"] == "HEAD":  # gunicorn would drop the body too, with a warning.
        response.close()
        return []
    return response
