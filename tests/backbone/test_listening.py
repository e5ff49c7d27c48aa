import asyncio

from backbone.listening import listen


def test_a_listener_ends_at_whatever_moment_it_is_cancelled(real_redis):
    async def survives_a_cancel_after(turns):
        listener = asyncio.create_task(listen(["first", "second"], print))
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
