"""The web entry point."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIEnvironment

from django.core.wsgi import get_wsgi_application

_django = get_wsgi_application()


def application(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    # All text here is UTF-8. Django would use any codec that a Content-Type's parameters name,
    # before it can answer errors, and crash on those that are not for text.
    media_type, _, parameters = environ.get("CONTENT_TYPE", "").partition(";")
    if "charset" in parameters.lower() or "*" in parameters:
        environ["CONTENT_TYPE"] = media_type
    response = _django(environ, start_response)
    if environ["REQUEST_METHOD"] == "HEAD":  # gunicorn would drop the body too, with a warning.
        response.close()
        return []
    return response
