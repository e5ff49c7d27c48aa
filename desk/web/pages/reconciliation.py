"""The reconciliation page, and giving a trade to an account."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path
from django.views.decorators.http import require_POST

from desk.web.pages.commands import sent
from desk.web.pages.notices import notice
from desk.web.panels.reconciliation import read_date
from desk.web.security.guards import SignedIn, for_staff
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from orders.domain.refusals import Refused
from orders.models import Execution, Match
from orders.posttrade import assignments


@for_staff
def reconciliation(request: SignedIn) -> HttpResponse:
    chosen, today = read_date(request.GET.dict()), latest_trade_date()
    context = {
        "date": chosen.isoformat(),
        "today": today,
        "days": sorted({chosen, today, desk_calendar().previous_business_day(today)}, reverse=True),
        "verdicts": [("", "All"), *Match.Verdict.choices],
        "accounts": request.user.visible_accounts(),
        **{name: request.GET.get(name, "")[:20] for name in ("show", "id", "before")},
    }
    return render(request, "reconciliation/page.html", context)


@require_POST
@for_staff
def assign(request: SignedIn, execution_id: int) -> HttpResponse:
    execution = get_object_or_404(Execution, pk=execution_id)
    try:
        form = assignments.AssignmentForm.read({name: request.POST.get(name, "") for name in ("account", "note")})
        assigned = assignments.assign(request.user, execution.pk, form)
    except Refused as refusal:
        return notice(f"Not assigned. {refusal}", "error")
    return sent(f"Execution {assigned.exec_id} is in {assigned.account}.")


urlpatterns = [
    path("reconciliation", reconciliation, name="reconciliation"),
    path("reconciliation/executions/<int:execution_id>/assign", assign, name="assign-execution"),
]
