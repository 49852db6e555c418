"""The admin as a whole: which site it is, its menu and its front page."""

from typing import Any

from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import URLPattern, URLResolver

from computations.admin import overview
from computations.site.keys import Misconfigured
from computations.site.settings import site

# These routes reach rows by a model's or a field's name in the URL, and no page here needs them.
_UNUSED_ROUTES = ("autocomplete", "view_on_site")


class OperatorSite(AdminSite):
    site_url = None
    index_title = "Overview"
    index_template = "admin/partialgc/index.html"

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        name = f"PartialGC {site().role}"
        branding = {"site_header": name, "site_title": name, "role": site().role}
        return super().each_context(request) | branding

    def get_urls(self) -> list[URLResolver | URLPattern]:
        return [url for url in super().get_urls() if getattr(url, "name", "") not in _UNUSED_ROUTES]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        position = list(self._registry).index
        apps = super().get_app_list(request, app_label)
        for app in apps:
            app["models"].sort(key=lambda entry: position(entry["model"]))
        return sorted(apps, key=lambda app: position(app["models"][0]["model"]))

    def index(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> TemplateResponse:
        """The page's script asks again with `?checks`, since probing a dead peer is slow."""
        try:
            peer_url = site().peer.url
        except Misconfigured:
            peer_url = ""
        cards = overview.cards(request.user, with_checks="checks" in request.GET)
        facts = {
            "own_url": site().own.url,
            "peer_url": peer_url,
            "urgent": [card for card in cards if card.is_urgent],
            "calm": [card for card in cards if not card.is_urgent],
            "is_checked": "checks" in request.GET,
        }
        return super().index(request, facts)
