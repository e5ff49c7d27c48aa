"""How channels-redis names a group and writes a message in Redis. Both are private to that library."""

from typing import Any

from channels.layers import get_channel_layer


def channel_of(group: str) -> str:
    """The Redis channel of a group."""
    return f"asgi__group__{group}"


def serialized(message: dict[str, str]) -> bytes:
    layer: Any = get_channel_layer()
    return bytes(layer.serialize(message))
