"""The admin as a whole: which site it is, its menu and its front page."""

from typing import Any

from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import URLPattern, URLResolver

from computations.conf import site
from computations.keys import Misconfigured

# Both reach rows by a model's or a field's name in the URL, and no page here needs them.
_UNUSED_ROUTES = ("autocomplete", "view_on_site")


class OperatorSite(AdminSite):
    site_url = None
    index_title = "Overview"
    index_template = "admin/partialgc/index.html"

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        name = f"PartialGC {site().role}"
        marks = {"site_header": name, "site_title": name, "role": site().role}
        return super().each_context(request) | marks

    def get_urls(self) -> list[URLResolver | URLPattern]:
        return [url for url in super().get_urls() if getattr(url, "name", "") not in _UNUSED_ROUTES]

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        place = list(self._registry).index
        apps = super().get_app_list(request, app_label)
        for app in apps:
            app["models"].sort(key=lambda entry: place(entry["model"]))
        return sorted(apps, key=lambda app: place(app["models"][0]["model"]))

    def index(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> TemplateResponse:
        try:
            peer_url = site().peer.url
        except Misconfigured:
            peer_url = ""
        return super().index(request, {"own_url": site().own.url, "peer_url": peer_url})
