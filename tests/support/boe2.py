"""BOEv2 messages written byte by byte, with no help from the codec."""


def framed(message_type, *body, unit=0, sequence=0):
    """The body is in hex."""
    rest = bytes([message_type, unit]) + sequence.to_bytes(4, "little") + bytes.fromhex("".join(body))
    return b"\xba\xba" + (len(rest) + 2).to_bytes(2, "little") + rest


def padded(text, length):
    return text.encode().ljust(length, b"\0").hex()


def number(value, length):
    return value.to_bytes(length, "little", signed=value < 0).hex()


def counted(units):
    return number(len(units), 1) + "".join(number(unit, 1) + number(sequence, 4) for unit, sequence in units)


def login_response(status="A", last_received=0, units=(), text=""):
    return framed(0x24, padded(status + text, 61), "00", number(last_received, 4), counted(units), "00")


def logout(reason, units=()):
    return framed(0x08, padded(reason, 61), "00000000", counted(units))


REPLAY_COMPLETE, SERVER_HEARTBEAT = framed(0x13), framed(0x09)
