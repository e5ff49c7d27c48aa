"""A trade date's executions across their sources: the answer at a glance, its exceptions, and each execution."""

import contextlib
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from django.utils.safestring import SafeString

from desk.web.panels.blotters.matched import matched_rows
from desk.web.panels.restatements import ROWS_A_PAGE, ThrottledPanel, listed_exceptions, row_number
from marketdata.instruments.calendar import latest_trade_date
from orders.models import Match, Role, User
from orders.posttrade import CLEARING_TOPIC
from orders.reports.reconciliation import RECONCILIATION_TOPIC, WAIT, match_summary


def read_date(given: Mapping[str, str]) -> date:
    """One that cannot be read means today."""
    with contextlib.suppress(ValueError):
        return date.fromisoformat(given.get("date", ""))
    return latest_trade_date()


class MatchPanel(ThrottledPanel):
    """The base of the reconciliation panels. It takes `date`."""

    roles = (Role.OPS, Role.ADMIN)

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.trade_date = read_date(arguments)

    def topics(self) -> Collection[str]:
        return [RECONCILIATION_TOPIC, CLEARING_TOPIC]


class Answer(MatchPanel, name="match-answer"):
    """The summary of a trade date's reconciliation."""

    template = "reconciliation/answer.html"

    def context(self) -> dict[str, Any]:
        return {"day": match_summary.summary_of(self.trade_date), "trade_date": self.trade_date, "wait": WAIT.seconds}


class Exceptions(MatchPanel, name="match-exceptions"):
    """A trade date's reconciliation exceptions."""

    template = "restatements/exceptions.html"

    def context(self) -> dict[str, Any]:
        return listed_exceptions(match_summary.exceptions(self.trade_date))


class Matches(MatchPanel, name="matches"):
    """A trade date's executions, with what each source reports.

    Newest first. It also takes `show`, `id`, and `before`, the last execution of the page before.
    """

    template = "reconciliation/matches.html"

    def context(self) -> dict[str, Any]:
        show, exec_id = self.arguments.get("show", ""), self.arguments.get("id", "").replace("\0", "")
        rows = match_summary.matches(self.trade_date, show if show in Match.Verdict.values else "", exec_id)
        if before := row_number(self.arguments.get("before", "")):
            rows = rows.filter(pk__lt=before)
        ids = list(rows.order_by("-pk").values_list("pk", flat=True)[: ROWS_A_PAGE + 1])
        return {
            "rows": SafeString("\n".join(matched_rows(ids[:ROWS_A_PAGE]) if ids else ())),
            "older": ids[ROWS_A_PAGE - 1] if len(ids) > ROWS_A_PAGE else None,
            "arguments": {name: value for name, value in self.arguments.items() if name != "before"},
        }
