"""The two ways to join a test's gateways to its paper exchange: threads and sockets, or memory and a virtual clock."""

import asyncio
import contextlib
import logging
import threading
from collections import defaultdict
from datetime import timedelta
from functools import cache, partial

import pytest
from django.db import connection
from django.db.models.functions import Now

from cfedesk.infra import bus, leases
from cfedesk.infra.models import Lease
from cfedesk.simulator.standard import standard_config
from orders.gateway.port_runner import PortRunner, run_port
from orders.gateway.session_store import SessionStore
from orders.models import Port, PortState
from tests.support import waiting
from tests.support.exchange import PaperExchange, with_changes
from tests.support.memory_network import MemoryListener, MemoryNetwork, MemoryRelay
from tests.support.relay import Relay
from tests.support.virtual_time import VirtualTimeLoop

_RETRY_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 0.25


class Gateway:
    """A port's gateway on a thread of its own."""

    def __init__(self, port):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._hold, args=(port.pk,), daemon=True)
        self._thread.start()

    def _hold(self, port_id):
        """Like the periodic task, it tries again whenever the port lacks a holder."""
        while not self._stop.is_set():
            run_port(port_id, self._stop.is_set)
            self._stop.wait(_RETRY_SECONDS)
        connection.close()

    def begin_to_stop(self):
        self._stop.set()

    def stop(self):
        self.begin_to_stop()
        self._thread.join(30)
        assert not self._thread.is_alive()


class OverSockets:
    """As in use: each gateway and the exchange has a thread, and they meet over TCP."""

    exchange, gateway, relay = PaperExchange, Gateway, Relay

    def settle(self):
        """Nothing says when other threads have finished, so tests wait for what they expect."""


class InMemory:
    """The same gateway and exchange, on the test's thread. No socket joins them, and time is the loop's."""

    def __init__(self, loop):
        self._loop = loop
        self.network = MemoryNetwork(loop, self._on_traffic)
        self._wakes_at_traffic = False
        self._subscribers = defaultdict(set)
        self.exchange = partial(_MemoryExchange, loop)
        self.gateway = partial(_MemoryGateway, loop)
        self.relay = partial(MemoryRelay, self.network)

    def settle(self):
        """Run until all that has been asked is answered, or is waiting for a relay or a timer."""
        self._loop.run_for(0)

    def pause(self, _seconds):
        """Between the looks of `wait_for`, time passes until the next message."""
        self._wakes_at_traffic = True
        self._loop.run_for(_LONGEST_PAUSE_SECONDS)
        self._wakes_at_traffic = False

    def _on_traffic(self):
        if self._wakes_at_traffic:
            self._loop.stop_when_idle()

    def publish(self, *topics):
        for topic in topics:
            for heard in self._subscribers[topic]:
                self._loop.call_soon(heard)

    async def listen(self, topic, heard):
        self._subscribers[topic].add(heard)
        try:
            await self._loop.create_future()
        finally:
            self._subscribers[topic].remove(heard)


@contextlib.contextmanager
def in_memory_wiring():
    with contextlib.closing(VirtualTimeLoop()) as loop, loop.as_the_clock(), pytest.MonkeyPatch.context() as patch:
        wiring = InMemory(loop)
        patch.setattr(loop, "create_connection", wiring.network.create_connection)
        patch.setattr("cfedesk.simulator.exchange.servers.Listener", partial(MemoryListener, wiring.network))
        patch.setattr("orders.gateway.port_runner.listen_alone", wiring.listen)
        patch.setattr(bus, "publish", wiring.publish)
        patch.setattr(waiting, "pause", wiring.pause)
        yield wiring
        wiring.settle()


class _MemoryExchange(PaperExchange):
    """It has no feeds and no control socket, and its addresses are only names."""

    def __init__(self, loop, folder, ports):
        self._loop, self._exchange, self._time_source = loop, None, None
        self.config = with_changes(_without_feeds(), ports, {}).model_copy(update={"state_dir": folder / "exchange"})

    def _start_thread(self):
        pass

    def _end_thread(self):
        pass

    def _call(self, work):
        self._loop.run_for(0.001)  # FIX's times are in milliseconds, and must tell one command from the next.
        try:
            return self._loop.run_until_complete(work)
        finally:
            self._loop.run_for(0)


@cache
def _without_feeds():
    return standard_config(quiet_market=True, seed=1).model_copy(update={"feeds": ()})


class _MemoryGateway:
    """A port's gateway as a task."""

    def __init__(self, loop, port):
        self._loop, self._is_stopping = loop, False
        self._task = loop.create_task(self._hold(port.pk))

    async def _hold(self, port_id):
        blocking = partial(self._loop.run_in_executor, None)
        while not self._is_stopping:
            if store := await blocking(_take_port, port_id):
                await PortRunner(store, lambda: self._is_stopping).run()
                await blocking(store.lease.release)
            await asyncio.sleep(_RETRY_SECONDS)

    def begin_to_stop(self):
        self._is_stopping = True

    def stop(self):
        self.begin_to_stop()
        self._loop.run_until_complete(asyncio.wait_for(self._task, 30))


class _LastingLease(leases.LeaseHandle):
    """Leases go by the database's clock, which runs on while the test's stands still."""

    certain, is_past_grace, due = True, False, False

    def renew(self):
        pass


def _take_port(port_id):
    """What `run_port` does before it starts its event loop."""
    port = Port.objects.filter(pk=port_id, enabled=True).first()
    if not (lease := port and leases.acquire(port.lease_name)):
        return None
    lease.__class__ = _LastingLease
    Lease.objects.filter(name=lease.name).update(expires_at=Now() + timedelta(hours=1))
    store = SessionStore(port, lease)
    store.connection_ended()
    store.show(PortState.CONNECTING, "Starting.", level=logging.DEBUG)
    return store
