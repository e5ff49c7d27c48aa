"""How fast each caller may ask. The counts are this process's own, so they need neither Redis nor the database."""

import json
import re
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.http import HttpRequest, parse_cookie

from desk.security.proxy import Application, Scope, network_of, peer_of


@dataclass(frozen=True)
class Rate:
    each_second: int
    burst: int


KNOWN_CALLER = Rate(1000, burst=2000)
"""For each token and each sign-in."""
STRANGERS = Rate(100, burst=1000)
"""For all else that comes from one address."""
MOST_AT_ONCE = 256

_MOST_REMEMBERED = 10_000
_VOUCHED = "desk.vouched"
_MAY_CANCEL = re.compile(
    r"/api/v1/(mass-cancels|purges|(us-options/)?quotes|quotes/batch)"
    r"|/api/v1/trading-states|/risk/state|(/api/v1)?/kill-switch(/release)?"
    r"|/orders/(cancel-all|cancel-chosen|\d+/cancel)|/quotes/(pull|update)|/us-options/quotes|/controls/(mass-cancel|purge)"
)


class Allowance:
    """A token bucket."""

    def __init__(self, rate: Rate) -> None:
        self._rate = rate
        self._left = float(rate.burst)
        self._counted_at = time.monotonic()

    def take(self) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self._counted_at) * self._rate.each_second, self._rate.burst)
        self._counted_at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True


class _Caller:
    def __init__(self, rate: Rate) -> None:
        self.rate = rate
        self.allowance = Allowance(rate)
        self.waiting = 0


class _Callers:
    """The least recent is forgotten when there are too many."""

    def __init__(self, rate: Rate) -> None:
        self._rate = rate
        self._by_name: OrderedDict[str, _Caller] = OrderedDict()

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def meet(self, name: str) -> _Caller:
        caller = self._by_name[name] = self._by_name.pop(name) if name in self else _Caller(self._rate)
        if len(self._by_name) > _MOST_REMEMBERED:
            self._by_name.popitem(last=False)
        return caller


class Limited:
    """Refuses before Django spends a thread on the request.

    A token or a sign-in has an allowance of its own once it has proved good, which no stranger can then use up.
    """

    def __init__(self, application: Application) -> None:
        self._application = application
        self._known, self._strangers = _Callers(KNOWN_CALLER), _Callers(STRANGERS)

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        if may_cancel(scope.get("method", ""), scope["path"]):
            return await self._application(scope, receive, send)
        credential = _credential(scope)
        is_known = credential in self._known
        caller = self._known.meet(credential) if is_known else self._strangers.meet(network_of(peer_of(scope)))
        if scope["type"] == "websocket":  # It stays open, so only its opening counts here.
            if caller.allowance.take():
                return await self._application(scope, receive, send)
            await send({"type": "websocket.close"})
            return None
        if caller.waiting >= MOST_AT_ONCE:
            return await _refuse(send, f"{MOST_AT_ONCE} requests at once")
        if not caller.allowance.take():
            return await _refuse(send, f"{caller.rate.each_second:,} requests a second")
        caller.waiting += 1
        try:
            return await self._application(scope, receive, send)
        finally:
            caller.waiting -= 1
            if credential and not is_known and scope.get(_VOUCHED):
                self._known.meet(credential)


def may_cancel(method: str, path: str) -> bool:
    """Such a request is never refused for its rate."""
    if method == "DELETE":
        return path.startswith("/api/")
    return method == "POST" and _MAY_CANCEL.fullmatch(path) is not None


def vouch_for(request: HttpRequest) -> None:
    """Its token or its sign-in is good."""
    getattr(request, "scope", {})[_VOUCHED] = True


def _credential(scope: Scope) -> str:
    headers = dict(scope["headers"])
    if scope["path"].startswith("/api/") and b"authorization" in headers:
        return str(headers[b"authorization"].decode("latin-1"))
    return parse_cookie(headers.get(b"cookie", b"").decode("latin-1")).get(settings.SESSION_COOKIE_NAME, "")


async def _refuse(send: Any, limit: str) -> None:
    body = json.dumps({"detail": f"Nothing was done: the limit is {limit}. Cancels have no limit."}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body)), (b"retry-after", b"1")]
    await send({"type": "http.response.start", "status": 429, "headers": headers})
    await send({"type": "http.response.body", "body": body})
