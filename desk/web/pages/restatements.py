"""The restatements page, resolving exceptions, and signing a day off."""

from datetime import date

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path
from django.views.decorators.http import require_POST

from desk.web.pages.commands import sent
from desk.web.pages.notices import notice
from desk.web.panels.restatements import read_filter
from desk.web.security.guards import SignedIn, for_staff, login_required
from marketdata.instruments.calendar import latest_trade_date
from marketdata.models import Product
from orders.domain.refusals import Refused
from orders.models import SignOff, TradeException
from orders.reports import recent_days, sign_offs

_DAYS_OFFERED = 7


@login_required
def restatements(request: SignedIn) -> HttpResponse:
    wanted, today = read_filter(request.GET.dict()), latest_trade_date()
    days = sorted({today, wanted.trade_date, *recent_days(_DAYS_OFFERED)}, reverse=True)
    signed = set(SignOff.objects.filter(trade_date__in=days, reopened_at=None).values_list("trade_date", flat=True))
    context = {
        "wanted": wanted,
        "date": wanted.trade_date.isoformat(),
        "days": [(day, day == today, day in signed) for day in days],
        "accounts": request.user.visible_accounts(),
        "products": Product.objects.exclude(kind=Product.Kind.FUTURE).order_by("code"),
        "show": request.GET.get("show", "")[:20],
        "after": request.GET.get("after", "")[:20],
    }
    return render(request, "restatements/page.html", context)


@require_POST
@for_staff
def resolve(request: SignedIn, exception_id: int) -> HttpResponse:
    exception = get_object_or_404(TradeException, pk=exception_id)
    given = {name: request.POST[name] for name in ("note", "corrected_to_zero") if name in request.POST}
    try:
        resolved = sign_offs.resolve(request.user, exception.pk, sign_offs.Resolution.read(given))
    except Refused as refusal:
        return notice(f"Not resolved. {refusal}", "error")
    return sent(
        f"It was already resolved, and your note is kept too: {resolved.note}" if exception.resolved_at else "Resolved."
    )


@require_POST
@for_staff
def sign_off(request: SignedIn, trade_date: str) -> HttpResponse:
    try:
        day = date.fromisoformat(trade_date)
    except ValueError:
        raise Http404 from None
    try:
        signature = sign_offs.Signature.read({name: request.POST.get(name, "") for name in ("note", "edition")})
        return sent(f"{day} is signed off by {sign_offs.sign_off(request.user, day, signature).signed_by}.")
    except Refused as refusal:
        return notice(f"Not signed off. {refusal}", "error")


urlpatterns = [
    path("restatements", restatements, name="restatements"),
    path("restatements/exceptions/<int:exception_id>/resolve", resolve, name="resolve-exception"),
    path("restatements/<str:trade_date>/sign-off", sign_off, name="sign-off"),
]
