"""Both cores of the TOP book, which read fields at their offsets, against the message classes."""

import importlib
import random

import pytest

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import shortest
from cfedesk.protocols.options_feeds.top_books import engine
from cfedesk.protocols.pitch.codec import encode, encode_block
from tests.support.needs import skip_without


@pytest.fixture
def compiled():
    try:
        return importlib.import_module("cfedesk.protocols.options_feeds.top_books._compiled")
    except ImportError:
        skip_without("the compiled book needs a C compiler when the package is installed")


@pytest.fixture(params=["python", "compiled"])
def core(request):
    return engine if request.param == "python" else request.getfixturevalue("compiled")


def updates(count, of_spreads):
    """Each encoded, with its symbol and the price and size that it gives each side."""
    chance = random.Random(count)

    def level():
        price = chance.choice([chance.randrange(65_536) * 100, chance.randrange(2**40)]) - of_spreads * 3_276_800
        return price, chance.choice([0, 1, 65_535, 2**32 - 1])

    for _ in range(count):
        symbol, bid, ask = f"{chance.randrange(2000):x}", level(), level()
        if (side := chance.choice("BS2")) == "2":
            prices = {"bid_price": bid[0], "bid_quantity": bid[1], "ask_price": ask[0], "ask_quantity": ask[1]}
            update, sides = m.TwoSideUpdateExpanded(symbol=symbol, **prices), {"B": bid, "S": ask}
        else:
            update = m.SingleSideUpdateExpanded(symbol=symbol, side=side, price=bid[0], quantity=bid[1])
            sides = {side: bid}
        yield encode(shortest(update, m.COMPLEX_TOP_TYPES if of_spreads else m.TOP_TYPES)), symbol, sides


@pytest.mark.parametrize("of_spreads", [False, True])
def test_updates_to_thousands_of_symbols_match_their_decoded_values(core, of_spreads):
    books, expected = core.TopBooks(of_spreads), {}
    books.set_watched("7", True)
    for raw, symbol, sides in updates(4000, of_spreads):
        assert books.apply(encode_block([raw])) == []
        assert books.take_changed() == [symbol] * (symbol == "7")
        expected.setdefault(symbol, {"B": (0, 0), "S": (0, 0)}).update(sides)
    assert set(books.symbols()) == {"7", *expected}
    for symbol, sides in expected.items():
        assert [[each[:2] for each in side] for side in books.depth(symbol)] == [
            [level] if level[1] else [] for level in sides.values()
        ]


def test_both_cores_agree_on_damaged_packets(compiled):
    def outcomes(core):
        books, chance = core.TopBooks(False), random.Random(1)
        for raw, _, _ in updates(2000, False):
            packet = bytearray(encode_block([raw, raw[: chance.randrange(2, 46)]]))
            packet[8 + len(raw)] = len(packet) - 8 - len(raw)
            packet[chance.randrange(len(packet))] = chance.randrange(256)
            try:
                yield books.apply(bytes(packet[: chance.choice([None, None, chance.randrange(len(packet))])]))
            except DecodeError as refusal:
                yield str(refusal)
        yield [(symbol, books.depth(symbol)) for symbol in books.symbols()], books.contradictions

    assert list(outcomes(compiled)) == list(outcomes(engine))
