from django.contrib import admin
from django.urls import include, path

from computations.api import problems
from computations.peer import server

urlpatterns = [
    path("api/v1/", include("computations.api.urls")),
    path("peer/v1/<slug:verb>", server.view),
    path("admin/", admin.site.urls),
]

handler400 = problems.bad_request
handler404 = problems.not_found
handler500 = problems.server_error
