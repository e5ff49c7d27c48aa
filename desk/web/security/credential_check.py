"""Whether a token or a sign-in is real, found out before its request is given any capacity."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from django.conf import settings
from django.contrib.sessions.models import Session
from django.http import parse_cookie
from django.utils import timezone

from cfedesk.infra.outages import DATABASE_AWAY
from desk.web.security.proxy import Scope
from desk.web.threads import run_in_thread
from orders.access import valid_tokens

_MOST_IN_A_QUERY = 500
_SECONDS_BETWEEN_QUERIES = 0.02
_PATIENCE_SECONDS = 1.0


def credential_of(scope: Scope) -> str:
    """Return a request's token or session key, or nothing."""
    headers = dict(scope["headers"])
    if scope["path"].startswith("/api/") and b"authorization" in headers:
        return str(headers[b"authorization"].decode("latin-1").partition(" ")[2])
    return parse_cookie(headers.get(b"cookie", b"").decode("latin-1")).get(settings.SESSION_COOKIE_NAME, "")


def stored_credentials(credentials: Collection[str]) -> set[str]:
    """Return those that are a valid token or the key of a live session."""
    sessions = Session.objects.filter(session_key__in=credentials, expire_date__gt=timezone.now())
    return valid_tokens(credentials) | set(sessions.values_list("session_key", flat=True))


class CredentialCheck:
    """Checks tokens and session keys against the database.

    Looks up all that are waiting at once, so a flood of bad ones costs few queries and hides no good one.

    It only decides whose capacity a request uses. The view still authenticates it.
    """

    def __init__(self, look_up: Callable[[Collection[str]], set[str]] = stored_credentials) -> None:
        self._look_up = look_up
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="credentials")
        self._waiting: dict[str, asyncio.Future[bool]] = {}
        self._task: asyncio.Task[None] | None = None
        self._next_query_at = 0.0

    async def is_valid(self, credential: str) -> bool:
        """Return False also if the database does not say in time."""
        answer = self._waiting.setdefault(credential, asyncio.get_running_loop().create_future())
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._answer_all())
        await asyncio.wait([answer], timeout=_PATIENCE_SECONDS)
        return answer.done() and answer.result()

    async def _answer_all(self) -> None:
        while self._waiting:
            await asyncio.sleep(self._next_query_at - time.monotonic())
            asked, valid = list(islice(self._waiting, _MOST_IN_A_QUERY)), set[str]()
            try:
                with contextlib.suppress(*DATABASE_AWAY):
                    valid = await run_in_thread(self._look_up, asked, threads=self._thread)
            finally:
                self._next_query_at = time.monotonic() + _SECONDS_BETWEEN_QUERIES
                for credential in asked:
                    self._waiting.pop(credential).set_result(credential in valid)
