"""CFE's translator, against bytes written out from the specification's tables."""

from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from cfedesk.protocols.boe2.dialects import CFE
from cfedesk.protocols.layout import EncodeError
from orders.domain import commands, events
from orders.domain.commands import Instructions, Terms
from orders.domain.terms import FillKind, RestatementKind, RiskLevel, Side, TimeInForce
from orders.gateway.boe2.mass_cancels import PendingMassCancels
from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.reader import SentMassCancel, SentModify, SentOrder, SentQuotes
from orders.gateway.registry import PROTOCOLS
from orders.models import Request
from tests.support import boe2_answers as cfe
from tests.support.boe2 import framed, number, padded
from tests.support.boe2_answers import SYMBOL, TIME, TRADE_DATE

TRANSLATOR, READER = TRANSLATORS["cfe"], PROTOCOLS["boe2-cfe"].reader
AT, DAY = datetime(2026, 12, 21, 18, tzinfo=UTC), date(2026, 12, 21)
BY = {"sender": commands.Sender(operator_id="JOHN", country="US", manual=True)}
SENDER, ID, FIRM = "59" + padded("JOHN", 18), padded("R2", 20), padded("TEST", 4)
PLAIN = Instructions(account="ACC1", efid="TEST", capacity="F", cti_code="2", handling_instruction="Y")
FULL = PLAIN.model_copy(
    update={"clearing_account": "SUB", "cmta_number": 551, "open_close": "C", "custom_group": 7}
    | {"frequent_trader_id": "FT", "prevent_match": "NF"}
)
STOP, MARKET = (
    Terms(type="stop_limit", quantity=5, price=0, stop_price=-500),
    Terms(type="market", quantity=5, price=None),
)
ORDER = commands.NewOrder(**BY, instructions=PLAIN, symbol="0003i4", side="sell", terms=MARKET, time_in_force="ioc")
QUOTE = commands.QuoteChange(symbol="0003i4", side="buy", price=13_000, quantity=100)
QUOTES = commands.UpdateQuotes(**BY, instructions=FULL, changes=(QUOTE,), reduce=True)
QUOTE_START = TIME + padded("Q1", 16)


def to_wire(command):
    return TRANSLATOR.to_wire(Request.of(command, cl_ord_id="R2", orig_cl_ord_id="R1"), 9)


def events_in(raw):
    return READER.events(raw, "order", "")


@pytest.mark.parametrize(
    ("command", "message_type", "body", "sent"),
    [
        (
            ORDER,
            0x38,
            [ID, "32 05000000 07 3141010000 00e0", FIRM, "31 33", SYMBOL, "46", padded("ACC1", 16), "32", SENDER],
            SentOrder("R2", "ACC1", "0003i4", None, "sell", MARKET, "ioc"),
        ),
        (
            ORDER.model_copy(
                update={
                    "instructions": FULL,
                    "terms": STOP,
                    "time_in_force": TimeInForce.GTD,
                    "expire_time": AT,
                    "min_quantity": 2,
                }
            ),
            0x38,
            [
                *(ID, "32 05000000 08 7741a1300002e210", FIRM, padded("SUB", 4), "00" * 8, "34 36 02000000", SYMBOL),
                *("46", padded("ACC1", 16), "4e4600", TIME, "43 27020000", number(-500, 8), "0700 32", SENDER),
                padded("FT", 6),
            ],
            SentOrder("R2", "ACC1", "0003i4", None, "sell", STOP, "gtd"),
        ),
        (
            commands.ModifyOrder(**BY, instructions=PLAIN, terms=MARKET, cancel_on_reject=True),
            0x3A,
            [ID, padded("R1", 20), "02 3d18", FIRM, "05000000", "00" * 8, "31 59", SENDER],
            SentModify("R2", "R1"),
        ),
        (commands.CancelOrder(**BY, efid="TEST"), 0x39, [padded("R1", 20), "01 c1", FIRM, SENDER], None),
        (
            commands.MassCancel(
                **BY, kind="mass_cancel", efid="TEST", product="VX", lockout=True, acknowledgement="each"
            ),
            0x39,
            ["00" * 20, "02 d901", FIRM, padded("VX", 6), ID, SENDER, padded("FBLBC", 16)],
            SentMassCancel("R2", summary_only=False),
        ),
        (
            commands.MassCancel(**BY, kind="purge", custom_groups=(7, 8), keep_gtc=True, acknowledgement="summary"),
            0x47,
            ["00 01 d4 02 0700 0800", padded("ASNBP", 16), ID, SENDER],
            SentMassCancel("R2", summary_only=True),
        ),
        (
            commands.ResetRisk(**BY, efid="TEST", levels=("firm", "product"), product="VX", securities="all"),
            0x56,
            [padded("R2", 16), padded("SF", 12), FIRM, padded("VX", 8)],
            None,
        ),
        (
            QUOTES,
            0x70,
            [
                *(padded("R2", 16), FIRM, padded("SUB", 4), "27020000", padded("ACC1", 16), "0700 46 32", SENDER),
                *(padded("R", 7), "01", padded("0003i41C", 8), number(13_000, 8), number(100, 16)),
            ],
            SentQuotes("R2", "ACC1"),
        ),
    ],
    ids=["market", "every field", "modify", "cancel", "mass cancel", "purge", "reset", "quotes"],
)
def test_a_request_is_the_bytes_of_the_specification_and_reads_back(command, message_type, body, sent):
    wired = to_wire(command)
    assert wired.raw.hex(" ") == framed(message_type, *body, sequence=9).hex(" ")
    assert (wired.cl_ord_id, READER.sent(wired.raw)) == ("R1" if command.kind == "cancel" else "R2", sent)


@pytest.mark.parametrize(
    "command",
    [
        ORDER.model_copy(update={"is_option": True}),
        QUOTES.model_copy(update={"is_option": True}),
        commands.DefineStrategy(**BY, efid="TEST", legs=()),
        commands.MassCancel(**BY, kind="purge", securities="options"),
        commands.ResetRisk(**BY, efid="TEST", levels=("firm",), securities="options"),
    ],
    ids=lambda command: command.kind,
)
def test_a_request_about_options_is_refused_rather_than_sent_as_one_about_futures(command):
    with pytest.raises(EncodeError, match="has no options"):
        to_wire(command)


def test_a_carried_order_is_told_whole():
    instructions = Instructions(
        account="ACC1", efid="TEST", capacity="F", cti_code="2", cmta_number=551, open_close="O"
    )
    terms = Terms(type="limit", quantity=10, price=193_500)
    assert events_in(cfe.acknowledgment("~1", 1, 1, leaves=6, carried=True)) == (
        events.Acknowledged("~1", 36, "0003i4", None, Side.BUY, terms, "gtc", 0, None, instructions, 6, 4, True),
    )


def test_a_fill_of_an_order_or_a_quote_is_told_whole():
    fill = events.Filled("Q1", 1, "0003i4", None, Side.BUY, 3, 193_500, 7, AT, None, "TEST", "A", "AB", of_quote=True)
    traded = number(1, 8), padded("0003i4TEST", 10), number(3, 4), number(193_500, 8), number(7, 4), "31 41 00 4142"
    assert events_in(framed(0x74, QUOTE_START, number(36, 8), *traded)) == (fill,)
    leg = {"kind": FillKind.LEG, "spread_exec_id": 9, "pending": True, "clearing_quantity": 3}
    assert events_in(cfe.execution("Q1", 1, 1, kind="2", pending="P")) == (
        replace(fill, of_quote=False, trade_date=DAY, **leg),
    )


@pytest.mark.parametrize(("kind", "size"), [(RestatementKind.TAS, None), (RestatementKind.VARIANCE, 3100)])
def test_each_of_the_four_restatements_is_told(kind, size):
    of_order, of_quote, units = (0x4A, 0x76, number(size, 4)) if size else (0x49, 0x75, "")
    cleared, price = padded("456def", 8), number(150_100, 8)
    told = events.Restated(kind, "Q1", 5, "0003i4", AT, "456def", 150_100, size)
    assert events_in(framed(of_quote, QUOTE_START, number(5, 8), SYMBOL[:12], cleared, price, units, "00" * 16)) == (
        told,
    )
    start = TIME + padded("Q1", 20) + number(5, 8) + cfe.bitfields(of_order)
    traded = "31" + SYMBOL + "00000000" + number(3, 4) + number(-200, 8) + TRADE_DATE
    assert events_in(framed(of_order, start, traded, price, units, cleared)) == (
        replace(told, trade_date=DAY, side=Side.BUY, quantity=3, price=-200),
    )


@pytest.mark.parametrize(
    ("price", "size", "booked"),
    [
        (0, 0, (None, None)),
        (0, 3, (0, 3)),
        (190_000, 0, (190_000, None)),
        (190_000, 2, (190_000, 2)),
        (0, 2, (193_500, 2)),
        (193_500, 2, (193_500, 2)),
    ],
)
def test_a_bust_a_new_price_and_a_new_size_are_told_apart(price, size, booked):
    [told] = events_in(cfe.correction("R1", 1, 1, price=price, size=size))
    assert (told.corrected_price, told.quantity) == booked


@pytest.mark.parametrize(
    ("raw", "kind", "words", "level"),
    [
        (cfe.refusal(0x26, "Q1", "s", "VX"), events.Rejected, "for the product: “VX”", RiskLevel.PRODUCT),
        (cfe.refusal(0x29, "Q1", "P"), events.Rejected, "still pending", None),
        (cfe.refusal(0x2B, "Q1", "J"), events.CancelRejected, "too late", None),
        (cfe.cancelled("Q1", 1, 1, "?"), events.Cancelled, "new to the desk", None),
        (framed(0x48, TIME, padded("K", 61), cfe.bitfields(0x48), padded("Q1", 20)), events.Rejected, "rate", None),
        (framed(0x57, padded("Q1", 16), "20"), events.Rejected, "Ignored", None),
        (framed(0x78, QUOTE_START, padded("f", 18)), events.Rejected, "for the firm", RiskLevel.FIRM),
        (framed(0x71, QUOTE_START, padded("p", 19)), events.Rejected, "for the product", RiskLevel.PRODUCT),
        (framed(0x72, QUOTE_START, "00" * 20, padded("0003i41Q", 8)), events.QuoteRestated, "on arrival", None),
        (framed(0x73, QUOTE_START, "00" * 8, padded("0003i42V", 8)), events.QuoteCancelled, "own order", None),
    ],
    ids=lambda value: hex(value[4]) if isinstance(value, bytes) else "",
)
def test_a_refusal_or_a_cancel_names_its_request_and_its_cause(raw, kind, words, level):
    [event] = events_in(raw)
    assert (type(event), event.cl_ord_id, event.reason.risk_level) == (kind, "Q1", level)
    assert words in event.reason.words


def test_each_quote_of_an_update_has_its_own_outcome():
    results = (number(order_id, 8) + padded(code, 8) for order_id, code in [(5, "A"), (6, "U"), (0, "S")])
    [answered] = events_in(framed(0x71, QUOTE_START, padded(" ", 18), "03", *results))
    outcomes = [(each.exchange_order_id, each.is_live, each.refused) for each in answered.outcomes]
    assert outcomes == [(5, True, False), (6, False, False), (0, False, True)]


@pytest.mark.parametrize(
    ("bits", "applied", "told"),
    [
        ("00 0f 01010201000000010000 0028a01080", True, "was applied, but bit 128 of bitfield 15 is unknown"),
        ("00 0e 01010201000000010000 0128a010", False, "not applied: bit 1 of bitfield 11 is unknown"),
        ("00 02 0101", False, "not applied: it lacks multileg_reporting_type"),
    ],
)
def test_a_fill_is_booked_only_if_all_that_it_needs_was_read(bits, applied, told):
    *booked, for_ops = events_in(cfe.execution("R1", 1, 1, bits=bits))
    assert (len(booked), told in for_ops.what) == (applied, True)


def test_a_strange_bit_or_length_on_every_fill_makes_one_alert_and_not_one_for_each():
    def told(sequence, bits=None, more=""):
        body = cfe.execution("R1", 1, sequence, bits=bits)[10:].hex()
        fill, for_ops = events_in(framed(0x2C, body, more, unit=1, sequence=sequence))
        assert fill.quantity == 3
        return for_ops.what

    assert len({told(sequence, bits="00 0f 01010201000000010000 0028a01080") for sequence in (1, 2)}) == 1
    [longer] = {told(sequence, more="0000") for sequence in (1, 2)}
    assert "2 bytes longer than its bits account for" in longer


def test_a_message_that_may_grow_at_its_end_does_so_without_an_alert():
    [event] = events_in(framed(0x73, QUOTE_START, "00" * 8, padded("0003i42V", 8), "ffff"))
    assert isinstance(event, events.QuoteCancelled)


def test_a_modify_answered_without_its_leaves_does_not_end_the_order():
    [event] = events_in(framed(0x27, TIME, padded("R2", 20), number(36, 8), "00 05 0000000001", padded("R1", 20)))
    assert "lacks leaves_qty" in event.what


def test_the_message_log_has_ids_as_text_and_any_warning():
    fields = READER.fields(cfe.execution("R1", 1, 1, exec_id=2**64 - 1, bits="00 01 03"))
    assert (fields["exec_id"], fields["side"], fields["warning"][:5]) == (str(2**64 - 1), "1", "bit 2")


@pytest.mark.parametrize(
    ("answers", "outcomes"),
    [
        (["A", ""], ["MassCancelled A", "Rejected B"]),
        (["", "A"], ["OpsAlert", "MassCancelled A", "Rejected B"]),
        (["", "B"], ["OpsAlert", "MassCancelled B", "Rejected A"]),
        (["", ""], ["OpsAlert", "Rejected A", "Rejected B"]),
        (["A", "B", ""], ["MassCancelled A", "MassCancelled B", "OpsAlert"]),
    ],
)
def test_a_mass_cancels_nameless_refusal_is_placed_only_when_no_doubt_is_left(answers, outcomes):
    waiting, told = PendingMassCancels(), []
    for cl_ord_id in "AB":
        waiting.sent(cl_ord_id)
    for acknowledged in answers:
        raw = cfe.mass_cancelled(acknowledged, 0) if acknowledged else cfe.refusal(0x2B, "", "C")
        told += waiting.placed(TRANSLATOR.from_wire(CFE.decode(raw))).events
    assert [f"{type(each).__name__} {getattr(each, 'cl_ord_id', '')}".strip() for each in told] == outcomes
