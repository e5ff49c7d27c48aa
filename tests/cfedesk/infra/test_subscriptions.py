import asyncio
from functools import partial

import pytest

from cfedesk.infra import bus
from cfedesk.infra.channel_layer import channel_of
from cfedesk.infra.subscriptions import listen, listen_alone
from tests.support.waiting import free_port


@pytest.mark.parametrize("listening", [partial(listen, ["first", "second"]), partial(listen_alone, "first")])
def test_a_listener_ends_at_whatever_moment_it_is_cancelled(real_redis, listening):
    async def survives_a_cancel_after(turns):
        listener = asyncio.create_task(listening(print))
        for _ in range(turns):
            await asyncio.sleep(0)
        listener.cancel()
        _, surviving = await asyncio.wait([listener], timeout=5)
        return bool(surviving)

    async def first_survivor():
        for turns in range(40):
            if await survives_a_cancel_after(turns):
                return turns
        return None

    assert asyncio.run(first_survivor()) is None


def test_a_wake_up_still_arrives_after_redis_has_dropped_both_connections(real_redis, monkeypatch):
    monkeypatch.setattr("cfedesk.infra.subscriptions._RETRY_SECONDS", 0.01)

    async def wake_twice():
        heard = asyncio.Queue()
        listener = asyncio.create_task(listen_alone("port.1", lambda: heard.put_nowait(None)))
        for _ in range(2):
            await heard.get()  # It has subscribed.
            bus.publish("another", "port.1")
            await heard.get()
            assert heard.empty()
            for kind in ("normal", "pubsub"):
                assert real_redis.client_kill_filter(_type=kind, skipme=True)
        listener.cancel()

    asyncio.run(asyncio.wait_for(wake_twice(), 30))


def test_no_wake_up_is_written_to_a_tcp_connection_that_redis_has_closed(real_redis, settings):
    port = free_port()
    real_redis.config_set("bind", "127.0.0.1", "port", port)
    settings.REDIS_URL = f"redis://127.0.0.1:{port}"
    try:
        with real_redis.pubsub() as listener:
            listener.subscribe(channel_of("port.1"))
            for _ in range(2):
                assert listener.get_message(timeout=10)
                real_redis.client_kill_filter(_type="normal", skipme=True)
                bus.publish("port.1")
            assert listener.get_message(timeout=10)
    finally:
        real_redis.config_set("port", 0)
