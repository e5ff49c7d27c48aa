"""Each site's own sequence numbers: the primary's (A and B) and disaster recovery's (C).

A session holds the numbers of the site that it uses, and keeps the other's until it returns there. A move always begins
a new epoch, since epochs only rise. On a return, that epoch goes on from the site's earlier ones.
"""

from datetime import date, datetime

from pydantic import BaseModel

from orders.models import Session


class SiteNumbers(BaseModel):
    """Where a session stood at a site when it left."""

    identity: str
    epochs: list[int]
    trade_date: date | None
    heard_at: datetime | None
    last_sent: int
    last_received: int
    last_received_by_unit: dict[str, int]
    last_confirmed: int

    @classmethod
    def of(cls, session: Session) -> "SiteNumbers":
        same = {name: getattr(session, name) for name in cls.model_fields.keys() - {"epochs"}}
        return cls(epochs=[*session.earlier_epochs, session.epoch], **same)


def swap_site_numbers(session: Session, left: SiteNumbers) -> None:
    """Keep the numbers of the site just left, and restore any that the session had at the one that it now uses."""
    kept, is_move = session.other_site, _without_site(left.identity) == _without_site(session.identity)
    session.other_site = left.model_dump(mode="json") if is_move else {}
    if kept.get("identity") == session.identity:
        numbers = dict(SiteNumbers.model_validate(kept))
        session.earlier_epochs, session.site_resumed, session.logged_out = numbers.pop("epochs"), True, False
        for name, value in numbers.items():
            setattr(session, name, value)


def _without_site(identity: str) -> str:
    return identity.rpartition("/")[0]
