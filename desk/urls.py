from django.urls import include, path

from desk.api.root import api

urlpatterns = [
    path("api/v1/", api.urls),
    path("", include("desk.pages.shell")),
    path("", include("desk.pages.trading")),
    path("", include("desk.pages.ordering")),
    path("", include("desk.pages.quoting")),
    path("", include("desk.pages.options")),
    path("", include("desk.pages.us_options")),
    path("", include("desk.pages.preferences")),
    path("", include("desk.pages.controls")),
    path("", include("desk.pages.risk")),
    path("", include("desk.pages.restatements")),
    path("", include("desk.pages.reconciliation")),
    path("", include("desk.pages.positions")),
    path("", include("desk.pages.expiries")),
    path("", include("desk.pages.imports")),
    path("", include("desk.pages.records")),
    path("", include("desk.pages.market")),
    path("", include("desk.pages.watchlists")),
    path("", include("desk.pages.feeds")),
    path("", include("desk.monitoring.views")),
    path("admin/", include("desk.pages.admin.urls")),
]
