"""CFE's answers with the fields that the desk asks for, written out from the specification's tables."""

from tests.support.boe2 import framed, number, padded

NOON = 1_797_876_000 * 10**9
TIME = number(NOON, 8)
ASKED = {
    0x25: "75 41 c7 09 c2 00 01 04 20 00 00 01 01 00 00 01",
    0x27: "14 00 40 00 03 00 00 04",
    0x2C: "01 01 02 01 00 00 00 01 00 00 00 28 a0 10",
    0x2D: "00 01 00 21",
    0x48: "00" * 14 + "08",
    0x49: "01 01 00 01 0c 00 00 00 00 00 00 58",
    0x4A: "01 01 00 01 0c 00 00 00 00 00 00 78",
}
SYMBOL, TRADE_DATE = padded("0003i4", 8), number(20261221, 4)


def bitfields(message_type):
    """With the reserved byte and the count before them."""
    return "00" + number(len(bytes.fromhex(ASKED[message_type])), 1) + ASKED[message_type]


def acknowledgment(cl_ord_id, unit, sequence, *, order_id=36, leaves=10, carried=False):
    return framed(
        0x25,
        TIME + padded(cl_ord_id, 20) + number(order_id, 8) + bitfields(0x25),
        "31" + number(193_500, 8) + "32" + ("31" if carried else "30") + "00000000" + SYMBOL + "46",
        padded("ACC1", 16) + padded("TEST", 8) + number(10, 4) + "000000" + "00000000" + "4f",
        number(leaves, 4) + "41" + "00" * 8 + ("43" if carried else "00") + "00" * 8 + number(551, 4),
        "32" + number(10 - leaves, 4) + "00" * 6,
        unit=unit,
        sequence=sequence,
    )


def modified(cl_ord_id, previous, unit, sequence, *, price, leaves=10):
    fixed = TIME + padded(cl_ord_id, 20) + number(36, 8) + bitfields(0x27)
    optional = number(price, 8) + "32" + number(10, 4) + padded(previous, 20) + number(leaves, 4) + "00" * 8
    return framed(0x27, fixed, optional, unit=unit, sequence=sequence)


def execution(cl_ord_id, unit, sequence, *, exec_id=1, leaves=7, kind="1", pending="N", bits=None, at=TIME):
    return framed(
        0x2C,
        at + padded(cl_ord_id, 20) + number(exec_id, 8) + number(3, 4) + number(193_500, 8) + number(leaves, 4),
        "41 00" + padded("CFE", 4) + (bits or bitfields(0x2C)),
        "31" + SYMBOL + padded("TEST", 8) + "4142" + TRADE_DATE + number(3, 4) + padded(pending + kind, 2),
        number(0 if kind == "1" else 9, 8),
        unit=unit,
        sequence=sequence,
    )


def correction(cl_ord_id, unit, sequence, *, price, size):
    return framed(
        0x2D,
        TIME + padded(cl_ord_id, 20) + number(36, 8) + number(1, 8) + "31 41" + padded("TEST", 8),
        number(3, 4) + number(193_500, 8) + number(price, 8) + TIME + bitfields(0x2D),
        SYMBOL + "00000000" + number(size, 4),
        unit=unit,
        sequence=sequence,
    )


def cancelled(cl_ord_id, unit, sequence, reason="U"):
    return framed(0x2A, TIME, padded(cl_ord_id, 20), padded(reason, 3), unit=unit, sequence=sequence)


def refusal(message_type, cl_ord_id, reason, text=""):
    return framed(message_type, TIME, padded(cl_ord_id, 20), padded(reason + text, 61), "00 00")


def mass_cancelled(cl_ord_id, count):
    return framed(0x36, TIME, padded(cl_ord_id, 20), number(count, 4), "00")
