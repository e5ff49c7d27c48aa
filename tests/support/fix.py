"""FIX messages built without the codec, and the two ends of a session for tests to talk to."""

import re

from cfedesk.protocols.fix.header import Header, Party

START = 1_800_000_000
"""20270115-08:00:00."""
FIRM, CFE = Party("FIRM", "0001"), Party("CFE", "TEST")
DESK_HEADER, EXCHANGE_HEADER = Header(FIRM, CFE, "US"), Header(CFE, FIRM)

_ROUTINE = re.compile(r"(?<=\|)(8|9|10|49|50|52|56|57|142)=[^|]*\|")


def wire(body, version="FIX.4.2"):
    body = body.replace("|", "\x01").encode("latin-1") + b"\x01"
    head = b"8=%b\x019=%d\x01%b" % (version.encode(), len(body), body)
    return b"%b10=%03d\x01" % (head, sum(head) % 256)


def fields(text):
    return [(int(tag), value) for tag, value in (field.split("=", 1) for field in text.split("|"))]


def order(cl_ord_id):
    """The least that CFE takes."""
    return f"11={cl_ord_id}|1=ACCT|60=20270115-08:00:00|167=FUT|54=1|38=5|40=1|47=C|9702=4|1028=Y|25004=OPS"


class Line:
    """One session, with the test as the other end. Messages are written without the header's routine fields."""

    def __init__(self, session, address):
        self.session, self.now, self._address = session, START, address

    def bytes_of(self, message):
        kind, _, rest = message.partition("|")
        return wire(f"{kind}|{self._address}|52=20270115-08:00:00|{rest}")

    def hears(self, *messages):
        data = b"".join(each if isinstance(each, bytes) else self.bytes_of(each) for each in messages)
        return self.session.receive(data, self.now)

    def says(self):
        return in_brief(self.session.data_to_send())

    def waits(self, seconds):
        self.now += seconds
        return self.session.tick(self.now)

    def sends(self, msg_type, text):
        return self.session.send(msg_type, fields(text), self.now)


def in_brief(data):
    """Each message in these bytes, without the header's routine fields."""
    text = data.decode().replace("\x01", "|")
    return [_ROUTINE.sub("", f"|{each}").strip("|") for each in re.findall(r"8=FIX.*?\|10=\d{3}\|", text)]
