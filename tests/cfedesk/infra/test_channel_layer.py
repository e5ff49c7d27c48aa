import asyncio

from channels.layers import get_channel_layer
from channels_redis.pubsub import RedisPubSubChannelLayer

from cfedesk.infra.channel_layer import channel_of, serialized


def test_the_channel_and_the_bytes_are_those_of_the_librarys_own_group_send(real_redis):
    layer, message = get_channel_layer(), {"type": "wake", "topic": "port.1"}
    assert isinstance(layer, RedisPubSubChannelLayer)

    with real_redis.pubsub() as listener:
        listener.subscribe(channel_of("port.1"))
        assert listener.get_message(timeout=30)["type"] == "subscribe"
        asyncio.run(layer.group_send("port.1", message))

        assert listener.get_message(timeout=30)["data"] == serialized(message)
