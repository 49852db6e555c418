"""`site` and `applications`."""

from functools import cache
from importlib import metadata

from django.http import HttpResponse
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from computations import applications, conf
from computations.api import parsers, serializers
from computations.api.base import View
from protocol import header, kernel


@cache
def release() -> str:
    return metadata.version("partialgc")


class SiteView(View):
    permission_classes = [AllowAny]
    serializer_class = serializers.SiteSerializer

    def get(self, request: Request) -> Response:
        site = conf.site()
        facts = {
            "role": site.role,
            "version": release(),
            "protocol": header.VERSION,
            "kernel": kernel.NAME,
            "fingerprint": site.own.fingerprint,
            "peer": site.peer.fingerprint,
            "user": request.user.get_username() or None,
            "operator": request.user.is_staff,
        }
        return Response(self.get_serializer(facts).data)


class ApplicationView(View):
    serializer_class = serializers.ApplicationSerializer

    def get(self, request: Request, digest: str) -> HttpResponse:
        manifest = applications.visible_to(self.user, digest).manifest
        return HttpResponse(manifest, content_type="application/json")

    def put(self, request: Request, digest: str) -> Response:
        bundle = parsers.read_body(request._request, conf.site().limits.max_bundle_bytes)
        return self.stored(*applications.upload(self.user, digest, bundle))
