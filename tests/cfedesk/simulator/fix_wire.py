"""A blocking FIX client that uses nothing of the codec. Messages are written `11=A|54=1`, and read as dicts."""

import re

from tests.cfedesk.simulator.wire import Stream
from tests.support.fix import fields, wire

TIME = "20270105-15:30:00"
OPERATOR = f"115=TEST|142=US|60={TIME}|1028=N|25004=OP1"
_MESSAGE = re.compile(rb"8=FIX.*?\x0110=[0-9]{3}\x01", re.DOTALL)


class Received(dict):
    def __init__(self, raw):
        self.raw, self.text = raw, raw.decode().replace("\x01", "|")
        super().__init__(fields(self.text[:-1]))

    def __call__(self, *tags):
        """The values of some tags, with a dash for one that is absent."""
        return " ".join(self.get(tag, "-") for tag in tags)


def _message(kind, usual, changes):
    """A change with no value takes its tag out. What follows a `+` is added as it stands."""
    changes, _, group = changes.partition("+")
    values = dict(fields(f"{OPERATOR}|{usual}")) | dict(fields(changes) if changes else [])
    header_first = sorted(values.items(), key=lambda field: field[0] not in (43, 97, 115, 116, 142))
    return "|".join([f"35={kind}", *(f"{tag}={value}" for tag, value in header_first if value), *filter(None, [group])])


def order(name, symbol, changes=""):
    return _message("D", f"11={name}|1=ACC1|167=FUT|55={symbol}|54=1|38=10|40=2|44=18.00|47=F|9702=2", changes)


def replace(name, original, changes=""):
    return _message("G", f"11={name}|41={original}|38=10|44=18.00", changes)


def cancel(name, original, changes=""):
    return _message("F", f"11={name}|41={original}", changes)


def mass_cancel(instruction, changes=""):
    return _message("F", f"11=MASS|7700={instruction}|7695=M1", changes)


def definition(*legs):
    """Each leg is a symbol and a signed ratio."""
    written = (
        f"654=L{n}|600={symbol}|623={abs(ratio)}|624={1 + (ratio < 0)}" for n, (symbol, ratio) in enumerate(legs)
    )
    return _message("c", "11=NEW|167=MLO", "+" + "|".join([f"555={len(legs)}", *written]))


def each(messages, *tags):
    return [message(*tags) for message in messages]


class Fix(Stream):
    def __init__(self, port, site="A", sequence=0):
        super().__init__(port.sites[site])
        self.port, self.sequence = port, sequence
        self.address = f"49={port.session_id}|50={port.session_sub_id}|56=CFE|57=TEST"
        self._buffer = b""

    def _messages(self, data):
        self._buffer += data
        found = _MESSAGE.findall(self._buffer)
        self._buffer = self._buffer[sum(map(len, found)) :]
        return map(Received, found)

    def send(self, *messages):
        data = b""
        for message in messages:
            self.sequence += 1
            kind, _, rest = message.partition("|")
            data += wire(f"{kind}|34={self.sequence}|{self.address}|52={TIME}|{rest}".rstrip("|"))
        self.socket.sendall(data)

    def log_on(self):
        self.send("35=A|98=0|108=300")
        self.logon = self.receive()
        assert (self.logon[35], self.receive()[35]) == ("A", "0")
        return self

    def ask(self, *messages):
        """All that has come by the time that these are answered. A Test Request marks the end."""
        self.send(*messages, "35=1|112=end")
        found = []
        while (message := self.receive()).get(112) != "end":
            found.append(message)
        return found

    def ask_one(self, *messages):
        (answer,) = self.ask(*messages)
        return answer

    def resent(self, first=1):
        return [message for message in self.ask(f"35=2|7={first}|16=0") if message[35] != "4"]
