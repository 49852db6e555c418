"""Lets pages of the listed origins call the API. It takes only tokens, so no cookie is allowed."""

from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import patch_vary_headers

from computations.api.problems import problem
from computations.keys import Misconfigured

PREFIX = "/api/v1/"

_DEFAULT_PORTS = {"http": 80, "https": 443}
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD, PUT, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
    "Access-Control-Max-Age": "7200",  # Chromium keeps none for longer.
}


class CorsMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response
        self._origins = {_origin(text.strip()) for text in settings.CORS_ORIGINS if text.strip()}

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        if not request.path_info.startswith(PREFIX):
            return self._get_response(request)
        origin = request.META.get("HTTP_ORIGIN", "")
        is_allowed = origin in self._origins
        if request.method != "OPTIONS" or "HTTP_ACCESS_CONTROL_REQUEST_METHOD" not in request.META:
            response = self._get_response(request)
        elif is_allowed:
            response = HttpResponse(status=204, headers=_PREFLIGHT)
        else:
            response = problem(403, "this origin is not in the site's PARTIALGC_CORS_ORIGINS")
        patch_vary_headers(response, ["Origin"])
        if is_allowed:
            response["Access-Control-Allow-Origin"] = origin
            response["Access-Control-Expose-Headers"] = "Retry-After"
            # A page that asked for this itself would lose its cached preflights too.
            response.setdefault("Cache-Control", "no-store")
        return response


def _origin(text: str) -> str:
    """As a browser spells it. A pattern or a path would never match, so it is refused."""
    try:
        url = urlsplit(text)
        host, port = url.hostname or "", url.port
        is_bare = text.lower().removesuffix("/") == f"{url.scheme}://{url.netloc}".lower()
        if is_bare and host and url.scheme in _DEFAULT_PORTS and not set("*@ ") & set(text):
            host = f"[{host}]" if ":" in host else host.encode("idna").decode()
            suffix = "" if port in (None, _DEFAULT_PORTS[url.scheme]) else f":{port}"
            return f"{url.scheme}://{host}{suffix}"
    except ValueError:
        pass
    raise Misconfigured(
        "PARTIALGC_CORS_ORIGINS is a comma-separated list of origins such as "
        f"https://app.example.org, and {text!r} is not one"
    )
