"""Listeners, connections and relays that pass bytes in memory, on one event loop."""

import asyncio


class MemoryNetwork:
    """What answers at each address. `on_traffic` is called whenever bytes, or the end of a connection, arrive."""

    def __init__(self, loop, on_traffic):
        self.loop, self.on_traffic = loop, on_traffic
        self.listeners, self.relays = {}, {}

    async def create_connection(self, make_protocol, host, port):
        """Stands in for the loop's own."""
        address = f"{host}:{port}"
        relay = self.relays.get(address)
        listener = self.listeners.get(relay.target if relay else address)
        if not (relay or listener):
            raise ConnectionRefusedError
        near = _End(self, make_protocol())
        far = _End(self, listener.accept() if listener else asyncio.Protocol())
        near.peer, far.peer = far, near
        if relay:
            relay.ends.append((near, far))
            near.gate, far.gate = relay.requests, relay.answers
        for end in (far, near):
            end.protocol.connection_made(end)
        if not listener:
            far.close()
        return near, near.protocol


class MemoryListener:
    """Stands in for the paper exchange's `Listener`."""

    def __init__(self, network, address, make_connection):
        self._network, self._address, self._make_connection = network, address, make_connection
        self.connections = []

    def set_accepting(self, accepting):
        self._network.listeners[self._address] = self if accepting else None

    def accept(self):
        self.connections.append(self._make_connection())
        return self.connections[-1]

    def tick(self):
        self.connections = [each for each in self.connections if not each.is_gone]
        for each in self.connections:
            each.tick()

    def close(self):
        self.set_accepting(False)
        for each in self.connections:
            each.cut()


class MemoryRelay:
    """Like `Relay`, it can hold either direction back, or cut the connection."""

    def __init__(self, network, target):
        self.target, self.address = target, f"127.0.0.1:{len(network.relays) + 1}"
        self.requests, self.answers = asyncio.Event(), asyncio.Event()
        self.ends = []
        network.relays[self.address] = self
        self.release()

    def hold_requests(self):
        self.requests.clear()

    def hold_answers(self):
        self.answers.clear()

    def release(self):
        self.requests.set()
        self.answers.set()
        for near, far in self.ends:
            near.write(b"")
            far.write(b"")

    def cut(self):
        """Whatever was held is lost."""
        for near, far in self.ends:
            near.hang_up()
            far.hang_up()
        self.ends.clear()
        self.release()

    close = cut


class _End(asyncio.Transport):
    """One end of a connection. As over TCP, what was written before it closed still arrives."""

    peer = gate = None

    def __init__(self, network, protocol):
        super().__init__()
        self.protocol, self._network = protocol, network
        self._unsent = b""
        self._is_closing = self._has_hung_up = False

    def write(self, data):
        if not self._is_closing:
            self._unsent += data
        self._network.loop.call_soon(self._deliver)

    def close(self):
        if not self._is_closing:
            self._is_closing = True
            self._network.loop.call_soon(self._deliver)
            self._network.loop.call_soon(self.protocol.connection_lost, None)

    abort = close

    def hang_up(self):
        """Tell the other end that the connection is over."""
        if not self._has_hung_up:
            self._has_hung_up = True
            self._network.loop.call_soon(self.peer._end_of_data)

    def is_closing(self):
        return self._is_closing

    def get_write_buffer_size(self):
        return 0

    def _deliver(self):
        if self._has_hung_up or (self._unsent and self.gate and not self.gate.is_set()):
            return
        data, self._unsent = self._unsent, b""
        if data and not self.peer.is_closing():
            self._network.on_traffic()
            self.peer.protocol.data_received(data)
        if self._is_closing:
            self.hang_up()

    def _end_of_data(self):
        self._network.on_traffic()
        if not self._is_closing and not self.protocol.eof_received():
            self.close()
