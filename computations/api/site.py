"""`site` and `applications`."""

from functools import cache
from importlib import metadata
from tempfile import SpooledTemporaryFile

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from computations.api import parsers, serializers
from computations.api.base import View
from computations.api.schema import MANIFEST, operation
from computations.rules import applications
from computations.site import settings
from partialgc_protocol import kernel
from partialgc_protocol.engine import engine_for
from partialgc_protocol.evaluator import header, parameters

_UPLOAD_MEMORY = 1 << 20
_FEATURES = (
    "authenticated-engine",
    "block",
    "fixed-point",
    "groups",
    "guests",
    "labels",
    "lost-attempts",
    "random",
    "reason-codes",
    "requirements",
    "tables",
    "time",
    "upgrades",
)
"""Programs that work with several releases read these. A release never takes one away."""


@cache
def release() -> str:
    return metadata.version("partialgc")


class SiteView(View):
    permission_classes = [AllowAny]
    serializer_class = serializers.SiteSerializer

    @operation("getSite", serializer_class, refusals={401: "A token was given, and is wrong."})
    def get(self, request: Request) -> Response:
        """Describe this site.

        Needs no token. Ask both sites, and demand two roles, one user, and that each one's `peer`
        be the other's `fingerprint`.
        """
        site = settings.site()
        facts = {
            "role": site.role,
            "version": release(),
            "protocol": header.VERSION,
            "features": _FEATURES,
            "links": {name: engine_for(name, 1).link_version for name in parameters.ENGINES},
            "kernel": kernel.NAME,
            "fingerprint": site.own.fingerprint,
            "peer": site.peer.fingerprint,
            "user": request.user.get_username() or None,
            "operator": request.user.is_staff,
        }
        return Response(self.get_serializer(facts).data)


class ApplicationView(View):
    serializer_class = serializers.ApplicationSerializer

    @operation("getManifest", MANIFEST, refusals={404: "The caller has no such application."})
    def get(self, request: Request, digest: str) -> HttpResponse:
        """Get an application's manifest.

        For those who uploaded it, the members of its computations, and operators. Check that the
        SHA-256 of these very bytes is the hash.
        """
        manifest = applications.visible_to(self.user, digest).manifest
        return HttpResponse(manifest, content_type="application/json")

    @operation(
        "putApplication",
        serializer_class,
        body={"application/octet-stream": OpenApiTypes.BINARY},
        refusals={
            400: "The bundle is malformed, past a limit of its format, or has another hash.",
            403: "The caller is a guest, or is past the quota of bundles.",
            404: "The hash is malformed.",
        },
    )
    def put(self, request: Request, digest: str) -> Response:
        """Upload an application.

        For any user but a guest. The body is a bundle, as `partialgc compile` writes it. The site
        validates every circuit in it.
        """
        self.require_account()
        # Uploads are validated one at a time, so those that wait do so on the disk.
        with SpooledTemporaryFile(_UPLOAD_MEMORY) as bundle:
            for piece in parsers.pieces(request._request, settings.site().limits.max_bundle_bytes):
                bundle.write(piece)
            bundle.seek(0)
            return self.stored(*applications.upload(self.user, digest, bundle))
