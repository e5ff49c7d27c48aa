"""The positions page."""

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from desk.web.security.guards import SignedIn, login_required


@login_required
def positions(request: SignedIn) -> HttpResponse:
    chosen = {"account": request.GET.get("account", "")[:40], "all": "all" in request.GET or None}
    return render(request, "positions/page.html", {"accounts": request.user.visible_accounts(), **chosen})


urlpatterns = [path("positions", positions, name="positions")]
