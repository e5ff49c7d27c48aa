"""A plain blocking client of a BOEv2 port."""

from cfedesk.protocols.boe2.messages import common, session
from cfedesk.protocols.boe2.venues import VENUES
from tests.cfedesk.simulator.wire import Stream


def told(messages, fields):
    """The name of each message, with these fields of it."""
    return [(type(each).__name__, *(getattr(each, name, None) for name in fields.split())) for each in messages]


class Boe2(Stream):
    def __init__(self, port):
        super().__init__(port.sites["A"])
        self.port, self.venue = port, VENUES[port.exchange.lower() or "cfe"]
        self.sequence, self.frames = 0, []
        self._framer = self.venue.dialect.framer()

    def _messages(self, data):
        frames = [frame for frame in self._framer.feed(data) if frame.name != "ServerHeartbeat"]
        self.frames += frames
        return [frame.message for frame in frames]

    def send_login(self, *groups, wanted=None, **fields):
        wanted = {each: self.venue.fields(each) for each in self.venue.dialect.answers} if wanted is None else wanted
        usual = {"username": "TEST", "session_sub_id": self.port.session_sub_id, "password": "TESTING"}
        self.send(session.LoginRequest(param_groups=(*groups, *self.venue.ask_for(wanted)), **usual | fields))

    def log_in(self, *groups, **options):
        self.send_login(*groups, **options)
        self.response, *self.replayed, _ = self.until(session.ReplayComplete)
        self.sequence = self.response.last_received_sequence_number
        return self

    def send(self, *messages):
        data = b""
        for message in messages:
            self.sequence += message.sequenced
            data += self.venue.dialect.encode(message, sequence=self.sequence * message.sequenced)
        self.socket.sendall(data)

    def ask(self, *messages):
        """All that has come by the time that these are answered. A request that always fails marks the end."""
        self.send(*messages, common.ModifyOrder(cl_ord_id="end"))
        found = self.until(common.UserModifyRejected)
        while found[-1].cl_ord_id != "end":
            found += self.until(common.UserModifyRejected)
        return found[:-1]

    def ask_one(self, *messages):
        (answer,) = self.ask(*messages)
        return answer

    def ask_bytes(self, data):
        """The bytes of each answer."""
        start = len(self.frames)
        self.socket.sendall(data)
        self.ask()
        return [frame.raw for frame in self.frames[start:-1]]
