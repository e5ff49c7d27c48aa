"""What the BOEv2 and BOEv3 adapters share: login, replay and common fields."""

from orders.gateway.boe.inbound_fields import EXCHANGE_IDS

__all__ = ["EXCHANGE_IDS"]
