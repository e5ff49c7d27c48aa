"""The worker that runs a port's session: it journals and sends requests, and journals and applies what arrives.

`port_runner` is the top. Each protocol's folder has its connection, and its messages to and from `orders.domain`.
"""

from orders.gateway import codes, port_runner
from orders.gateway.reader import Sent, SentCross, SentMassCancel, SentModify, SentOrder, SentQuotes
from orders.gateway.registry import PROTOCOLS

__all__ = [
    "PROTOCOLS",
    "Sent",
    "SentCross",
    "SentMassCancel",
    "SentModify",
    "SentOrder",
    "SentQuotes",
    "codes",
    "port_runner",
]
