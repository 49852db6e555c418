from django.urls import include, path
from django.views.generic import RedirectView

from computations.admin import admin_site, welcome
from computations.api import problems
from computations.monitoring import health, metrics
from computations.peer import server

urlpatterns = [
    path("", welcome.WelcomeView.as_view()),
    path("api/v1/", include("computations.api.urls")),
    path("peer/v1/<slug:verb>", server.view),
    path("healthz", health.HealthView.as_view()),
    path("readyz", health.ReadyView.as_view()),
    path("metrics", metrics.MetricsView.as_view()),
    path("admin", RedirectView.as_view(pattern_name="admin:index")),
    path("admin/", admin_site.urls),
]

handler400 = problems.bad_request
handler404 = problems.not_found
handler500 = problems.server_error
