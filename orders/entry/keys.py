"""One-use keys, which make a double click or a repeated request count once."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

from pydantic import BaseModel

from orders.entry.refusals import Refused
from orders.lifecycle.ledger import Ledger
from orders.models import Request, User


@dataclass(frozen=True)
class Key:
    value: str
    digest: str

    @classmethod
    def of(cls, given: str, ticket: BaseModel, about: object = "") -> "Key":
        """With nothing given, it never matches."""
        asked = f"{type(ticket).__name__} {about} {ticket.model_dump_json(exclude_defaults=True)}"
        return cls(_hash(given), _hash(asked)) if given else cls("", "")

    def mark(self, requests: list[Request]) -> None:
        """One action may take many requests. They share a prefix, by which `repeated` finds them all."""
        for index, request in enumerate(requests):
            if self.value:
                request.key, request.digest = f"{self.value}:{index}" if index else self.value, self.digest

    def check(self, first: Request) -> None:
        if first.digest != self.digest:
            raise Refused("This key was already used for a different request. Use a new key for each.")

    def repeated(self, ledger: Ledger, user: User) -> list[Request]:
        """The requests that this key has already made."""
        found = used_keys(ledger, user, [self])
        if not found:
            return []
        self.check(found[self.value])
        return ledger.requests(Request.objects.filter(user=user, key__startswith=self.value).order_by("id"))


def used_keys(ledger: Ledger, user: User, keys: Collection[Key]) -> dict[str, Request]:
    values = [key.value for key in keys if key.value]
    return {request.key: request for request in ledger.requests(Request.objects.filter(user=user, key__in=values))}


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
