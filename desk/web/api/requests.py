"""Requests: what was asked of the exchange, and what became of it."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django.db.models import Q
from django.http import HttpResponse
from ninja import Field, Router, Schema

from desk.web.api.base import Call, fields_of, json_answer, row_or_404, time_text, whole_list
from orders.models import Request

router = Router(tags=["Requests"])


class RequestOut(Schema):
    id: int
    kind: str
    port: str | None
    client_id: str
    outcome: str = Field(description="queued, armed, sent, deferred, accepted, rejected, denied or unanswered.")
    reason: str
    created_at: datetime
    answered_at: datetime | None


@router.get("/requests/{request_id}", response=RequestOut, summary="Follow a quote update, mass cancel or reset")
def one(request: Call, request_id: int) -> dict[str, Any]:
    user = request.auth
    visible = Q(user=user) | Q(account__in=user.accounts.all()) if user.is_trader else Q()
    return shown_request(row_or_404(Request.objects.filter(visible), request_id))


def accepted(requests: Iterable[Request]) -> HttpResponse:
    return json_answer(whole_list(map(shown_request, requests)), 202)


def shown_request(request: Request) -> dict[str, Any]:
    answered_at = request.answered_at and time_text(request.answered_at)
    times = {"created_at": time_text(request.created_at), "answered_at": answered_at}
    return fields_of(request, RequestOut, port=request.port.name if request.port else None, **times)
