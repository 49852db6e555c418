"""The public page at `/`. It reads no database, and tells no more than `/api/v1/site` does."""

from django.http import HttpResponse
from django.template.loader import render_to_string
from rest_framework.request import Request

from computations.api.base import PublicView
from computations.site.settings import site

_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'"


class WelcomeView(PublicView):
    def get(self, request: Request) -> HttpResponse:
        page = render_to_string("partialgc/welcome.html", {"role": site().role})
        return HttpResponse(page, headers={"Content-Security-Policy": _POLICY})
