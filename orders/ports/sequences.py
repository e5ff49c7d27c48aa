"""FIX sequence numbers set by hand: an admin orders them, and the port's gateway applies them between connections."""

from django.utils import timezone

from orders.models.accounts import User
from orders.models.ports import Port, SequenceOverride, Session
from orders.ports import actions
from orders.ports.hours import trade_date_of


def next_numbers(session: Session | None) -> tuple[int, int]:
    """The next to send, and the next expected."""
    return (session.last_sent + 1, session.last_received + 1) if session else (1, 1)


def override_numbers(
    port: Port, user: User, *, next_out: int | None, next_in: int | None, reason: str
) -> SequenceOverride:
    """Store sequence numbers for a port's next logon, in place of any that still wait."""
    old_next_out, old_next_in = next_numbers(Session.objects.filter(port=port).first())
    order = port.sequence_overrides.create(
        user=user,
        reason=reason,
        identity=port.identity,
        trade_date=trade_date_of(port),
        next_out=next_out,
        next_in=next_in,
        old_next_out=old_next_out,
        old_next_in=old_next_in,
    )
    changes = (("send", old_next_out, next_out), ("receive", old_next_in, next_in))
    told = ", ".join(f"next to {way} {old} → {new}" for way, old, new in changes if new)
    port._change_reason = f"Set by hand: {told}"  # type: ignore[attr-defined]  # So that the history has it too.
    port.save()
    actions.retry_now(port)
    return order


def pending_override(port: Port) -> SequenceOverride | None:
    latest = port.sequence_overrides.first()
    if latest is None or latest.applied_at or latest.identity != port.identity:
        return None
    return latest if latest.trade_date >= trade_date_of(port) else None


def apply_pending_override(port: Port, session: Session) -> bool:
    """Apply a waiting override, and return whether there was one.

    The gateway calls it before a logon, within the transaction that stores the session.
    """
    order = pending_override(port)
    if order is None:
        return False
    order.old_next_out, order.old_next_in = next_numbers(session)
    order.applied_at = timezone.now()
    order.save()
    next_out, next_in = order.next_out or order.old_next_out, order.next_in or order.old_next_in
    if next_out < order.old_next_out or next_in < order.old_next_in:
        session.epoch += 1  # The journal holds each number once in an epoch.
    session.last_sent, session.last_received = next_out - 1, next_in - 1
    session.last_confirmed = min(session.last_confirmed, session.last_sent)
    return True
