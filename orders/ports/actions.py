"""What an admin can order a port's gateway to do."""

from cfedesk.infra import bus
from orders.models.ports import Port, Session


def port_changed(port: Port) -> None:
    """Call after saving a port. Its gateway takes up the change, and logs in again if the change needs that."""
    bus.wake(port.topic, bus.STATUS_TOPIC)


def follow_rename(old: str, new: str) -> None:
    """Drop ports know the ports that they cover by name."""
    for drop in Port.objects.drops().select_for_update():
        if old in drop.covers:
            drop.covers = [new if name == old else name for name in drop.covers]
            drop.save()
            port_changed(drop)


def retry_now(port: Port) -> None:
    """Try a refused or lost connection again without waiting."""
    Session.objects.filter(port=port).update(retry_ordered=True)
    port_changed(port)


def allow_new_sequence(port: Port) -> None:
    """Accept that the exchange has restarted its numbering although the trade date does not explain it."""
    Session.objects.filter(port=port).update(new_sequence_allowed=True, retry_ordered=True)
    port_changed(port)
