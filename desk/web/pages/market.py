"""Every market, each instrument in full, and the health of the feeds."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path

from desk.web.pages.trading import to_options_screen
from desk.web.security.guards import SignedIn, login_required
from marketdata.instruments.lookup import UnknownInstrument, find_instrument


@login_required
def markets(request: SignedIn) -> HttpResponse:
    typed = request.GET.get("find", "")
    if typed.strip():
        try:
            return redirect("market", find_instrument(typed).symbol)
        except UnknownInstrument as unknown:
            messages.error(request, str(unknown))
    return render(request, "market/markets.html", {"typed": typed})


@login_required
def market(request: SignedIn, symbol: str) -> HttpResponse:
    try:
        instrument = find_instrument(symbol)
    except UnknownInstrument as unknown:
        messages.error(request, str(unknown))
        return render(request, "market/markets.html", {"typed": symbol}, status=404)
    if instrument.is_option:
        return to_options_screen(instrument)
    replay = "1" if request.GET.get("replay") else ""
    return render(request, "market/instrument.html", {"instrument": instrument, "replay": replay})


@login_required
def feed_health(request: SignedIn) -> HttpResponse:
    return render(request, "feeds/health.html")


urlpatterns = [
    path("markets", markets, name="markets"),
    path("markets/<path:symbol>", market, name="market"),
    path("feed-health", feed_health, name="feed-health"),
]
