"""The Notices page and tab, and dismissing notices."""

import re

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path
from django.views.decorators.http import require_POST

from desk.web.panels.notices import MOST_LASTING
from desk.web.security.guards import SignedIn, for_traders
from orders.store.notices import dismiss

_ID_AND_VERSION = re.compile(r"(\d{1,18}):(\d{1,18})", re.ASCII)


@for_traders
def page(request: SignedIn) -> HttpResponse:
    return render(request, "notices/page.html", {name: request.GET.get(name, "")[:4] for name in ("page", "fills")})


@for_traders
def tab(request: SignedIn) -> HttpResponse:
    return render(request, "notices/list.html")


@for_traders
@require_POST
def dismiss_notices(request: SignedIn) -> HttpResponse:
    """The field `seen` has each notice's id and version, as in "12:1 15:3"."""
    seen = _ID_AND_VERSION.findall(request.POST.get("seen", ""))[:MOST_LASTING]
    dismiss(request.user, {int(pk): int(version) for pk, version in seen})
    return HttpResponse(status=204)


urlpatterns = [
    path("notices", page, name="notices"),
    path("notices/list", tab, name="notices-tab"),
    path("notices/dismiss", dismiss_notices, name="dismiss-notices"),
]
