"""One-use keys, which make a double click or a repeated request count once."""

import hashlib
from collections.abc import Collection
from typing import NamedTuple

from pydantic import BaseModel

from backbone.prepared import AnyOf, Given, Prepared
from orders.lifecycle.ledger import Ledger
from orders.models import Request, User
from orders.vocabulary.refusals import Refused

_USED = Prepared(Request.objects.filter(user=Given("user"), key__in=AnyOf("keys", text=True)).exclude(key=""))
_FOLLOWERS_AT_ONCE = 200


class Key(NamedTuple):
    value: str
    digest: str

    @classmethod
    def of(cls, given: str, ticket: BaseModel, about: object = "") -> "Key":
        """With nothing given, it never matches."""
        return cls(_hash(given), _digest(ticket, about)) if given else cls("", "")

    @classmethod
    def in_batch(cls, given: str, index: int, ticket: BaseModel) -> "Key":
        """A batch's keys share a prefix, so that storing them touches one part of the index, and not all of it."""
        return cls(f"{_hash(given)}/{index}", _digest(ticket, "")) if given else cls("", "")

    def mark(self, requests: list[Request]) -> None:
        """One action may take many requests. They are numbered, and so `repeated` finds them all."""
        for index, request in enumerate(requests):
            if self.value:
                request.key, request.digest = self._numbered(index), self.digest

    def check(self, first: Request) -> None:
        if first.digest != self.digest:
            raise Refused("This key was already used for a different request. Use a new key for each.")

    def repeated(self, ledger: Ledger, user: User) -> list[Request]:
        """The requests that this key has already made."""
        if (first := used_keys(ledger, user, [self]).get(self.value)) is None:
            return []
        self.check(first)
        made = [first]
        while following := ledger.requests(_USED, user=user.pk, keys=self._following(len(made))):
            made += following
        return sorted(made, key=lambda request: request.pk)

    def _numbered(self, index: int) -> str:
        return f"{self.value}:{index}" if index else self.value

    def _following(self, first: int) -> list[str]:
        return [self._numbered(index) for index in range(first, first + _FOLLOWERS_AT_ONCE)]


def used_keys(ledger: Ledger, user: User, keys: Collection[Key]) -> dict[str, Request]:
    values = [key.value for key in keys if key.value]
    return {request.key: request for request in ledger.requests(_USED, user=user.pk, keys=values)} if values else {}


def _digest(ticket: BaseModel, about: object) -> str:
    return _hash(f"{type(ticket).__name__} {about} {ticket.model_dump_json(exclude_defaults=True)}")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
