"""HTTP requests, with idempotency keys and the retries that they make safe."""

import asyncio
import json
import time
import uuid
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import httpx

from cfedesk.client.errors import DeskError, NotFound, OutcomeUnknown, Refused, Unauthorized, Unavailable
from cfedesk.client.models import Order

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_WORTH_REPEATING = (429, 502, 503, 504)
_REFUSALS: dict[int, type[Refused]] = {401: Unauthorized, 403: Unauthorized, 404: NotFound}
_FIRST_PAUSE_SECONDS = 0.05


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None."""
    return {name: value for name, value in values.items() if value is not None}


class Transport:
    """Makes each request at most once, however often it must be repeated."""

    def __init__(self, http: httpx.AsyncClient, retry_seconds: float) -> None:
        self._http, self._retry_seconds = http, retry_seconds

    async def call(
        self, method: str, path: str, body: object = None, query: Mapping[str, Any] | None = None, key: str = ""
    ) -> Any:
        """Return the answer's JSON. Only a refusal is final: all else is repeated under one key, while time lasts."""
        key = key or uuid.uuid4().hex
        headers = {"Idempotency-Key": key, "Content-Type": "application/json"} if method in ("POST", "PATCH") else {}
        content = None if body is None else json.dumps(body, default=_as_text)
        request = self._http.build_request(method, path, content=content, params=given(query or {}), headers=headers)
        deadline, pause = time.monotonic() + self._retry_seconds, _FIRST_PAUSE_SECONDS
        in_doubt = False
        while True:
            try:
                response = await self._http.send(request)
            except httpx.TransportError as error:
                trouble = f"The desk did not answer ({str(error) or type(error).__name__})."
                in_doubt |= not isinstance(error, _NEVER_SENT)
            else:
                if response.is_success:
                    return response.json() if response.content else None
                status, refusal = response.status_code, _refusal(response)
                # Only a 422 speaks for the earlier tries too, since it spends their key.
                if status == 422 or (status < 500 and status != 429 and not in_doubt):
                    raise refusal
                trouble, in_doubt = str(refusal), in_doubt or status >= 500
                if status not in _WORTH_REPEATING:
                    break
                pause = max(pause, _retry_after(response))
            if time.monotonic() + pause > deadline:
                break
            await asyncio.sleep(pause)
            pause = min(pause * 2, 1.0)
        if in_doubt and method != "GET":
            raise OutcomeUnknown(f"{trouble} {method} {path} may or may not have been carried out.", key)
        raise Unavailable(trouble)

    async def items(self, path: str, query: Mapping[str, Any]) -> list[Any]:
        """A whole list. Only the query of `next` is followed, so the token goes to no other host."""
        page = await self.call("GET", path, query=query)
        items: list[Any] = page["items"]
        while page["next"]:
            page = await self.call("GET", path, query=dict(httpx.URL(page["next"]).params))
            items += page["items"]
        return items


def _as_text(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, date):
        return value.isoformat()
    raise TypeError(f"A {type(value).__name__} cannot be sent to the desk.")


def _retry_after(response: httpx.Response) -> int:
    seconds = response.headers.get("Retry-After", "")
    return int(seconds) if seconds.isdecimal() else 0


def _refusal(response: httpx.Response) -> DeskError:
    try:
        problem = response.json()
        detail, order = problem["detail"], problem.get("order")
    except (ValueError, LookupError, TypeError):  # A proxy's page, or another server's.
        detail, order = f"{response.url} answered {response.status_code} {response.reason_phrase}.", None
    return _REFUSALS.get(response.status_code, Refused)(detail, Order.model_validate(order) if order else None)
