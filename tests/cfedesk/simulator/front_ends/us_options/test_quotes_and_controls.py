import pytest

from cfedesk.protocols.boe2.messages import options
from tests.cfedesk.simulator.boe2_wire import told
from tests.cfedesk.simulator.front_ends.us_options.messages import FIRM, MAKER, SENT, order, quotes
from tests.cfedesk.simulator.wire import BUY, GTC, SELL, names


@pytest.fixture
def quoter(boe2):
    return boe2("c1-quotes")


def results(acknowledgment):
    return "".join(each.quote_result for each in acknowledgment.quotes)


def reset(levels, **fields):
    return options.ResetRisk(risk_reset=levels, **FIRM | fields)


def test_long_and_short_quotes_rest_trade_shrink_and_go(quoter, other, cboe_symbol):
    symbol = cboe_symbol()
    assert (
        results(quoter.ask_one(quotes((symbol, BUY, 10, "1"), (symbol, SELL, 10, "1.10"), ("ABCDEF", BUY, 1, "1"))))
        == "AAS"
    )
    other("sell", 4, "1.00")
    assert told(quoter.ask(), "symbol last_shares leaves_qty contra_trader") == [
        ("QuoteExecution", symbol, 4, 6, "OTHR")
    ]
    assert results(quoter.ask_one(quotes((symbol, BUY, 5, "1"), (symbol, SELL, 0, "0"), short=True))) == "RU"


def test_a_quote_removes_only_if_told_to_and_never_from_a_market_maker(quoter, c1, other, cboe_symbol):
    bid = cboe_symbol(), BUY, 1, "1.00"
    other("sell", 1, "1.00")
    assert results(quoter.ask_one(quotes(bid))) == "P"
    assert quoter.ask_one(order("A")).order_reject_reason == "W"
    assert names(quoter.ask(quotes(bid, posting_instruction="B")))[-1] == "QuoteExecution"
    c1.ask(order("M", SELL, **MAKER))
    assert results(quoter.ask_one(quotes(bid, posting_instruction="B"))) == "r"


def test_an_unsound_update_is_rejected_whole(quoter, c1, cboe_symbol):
    bid, spx = (cboe_symbol(), BUY, 1, "1.00"), (cboe_symbol("SPX270219C06000000"), BUY, 1, "1.00")
    faults = {"capacity": "F", "clearing_account": "", "send_time": 0, "posting_instruction": "?"}
    answers = quoter.ask(*(quotes(bid, **{name: value}) for name, value in faults.items()), quotes(bid, spx), quotes())
    assert "".join(each.quote_reject_reason for each in answers + c1.ask(quotes(bid))) == "cCtPRLF"


def test_a_purge_notifies_each_port_by_unit_and_leaves_other_markets_alone(boe2, c1, quoter, exchange, cboe_symbol):
    edgx = boe2("boe2-orders", protocol="boe2-options", exchange="EDGX")
    edgx.ask(order("E"))
    c1.ask(order("A"), order("B"), order("C", root="SPX"))
    quoter.ask(quotes((cboe_symbol(), BUY, 1, "0.50")))
    purge = options.PurgeOrders(mass_cancel_inst="FAL", mass_cancel_id="P", **FIRM | SENT)
    assert boe2("c1-purge").ask_one(purge).cancelled_order_count == 4
    assert told(
        c1.ask() + quoter.ask() + edgx.ask(), "source_matching_unit cancelled_order_count mass_cancel_lock_out"
    ) == [
        ("PurgeNotification", 1, 2, "Y"),
        ("PurgeNotification", 2, 1, "Y"),
        ("PurgeNotification", 1, 1, "Y"),
    ]
    assert names(c1.ask(order("D"), reset("E"), order("D")))[::2] == ["OrderRejected", "OrderAcknowledgment"]


def test_a_mass_cancel_keeps_to_its_risk_root_and_filters_or_is_refused_by_its_id(c1):
    def mass_cancel(instruction, **fields):
        return options.CancelOrder(mass_cancel_inst=instruction, mass_cancel_id="M", **SENT | fields)

    c1.ask(order("A"), order("W", root="VIXW"), order("G", time_in_force=GTC), order("S", root="SPX"))
    assert told(c1.ask(mass_cancel("ABNBP", risk_root="VIX")), "cl_ord_id subreason") == [
        ("OrderCancelled", "A", "B"),
        ("OrderCancelled", "W", "B"),
        ("MassCancelAcknowledgment", None, None),
    ]
    unsound = (
        *map(mass_cancel, ("AM", "AA", "FB", "ABL")),
        mass_cancel("AB", send_time=0),
        mass_cancel("AB", risk_root="X"),
    )
    assert told(c1.ask(*unsound), "mass_cancel_id") == [("CancelRejected", "M")] * 6


def test_a_purge_port_keeps_to_its_efids(boe2, c1):
    c1.ask(order("A"), order("B", clearing_firm="ELSE"))
    purger = boe2("c1-purge", purge_efids=["ELSE"])
    assert names(purger.ask(*(options.PurgeOrders(mass_cancel_inst=each, **FIRM | SENT) for each in "FA"))) == [
        "PurgeRejected"
    ]
    assert told(c1.ask(), "cl_ord_id") == [("OrderCancelled", "B")]


def test_a_trip_needs_a_full_reset_which_the_port_may_not_allow(boe2, exchange, clock):
    client = boe2("c1-orders", efid_risk_reset=False)
    client.ask(order("A"))
    exchange.command("trip_risk", exchange="C1", efid="TEST", product="VIX")
    assert told(client.ask(), "cancel_reason subreason") == [("OrderCancelled", "s", "s")]
    answers = client.ask(reset("F"), reset("S"), reset("T", risk_root="VIX"), reset("S", risk_root="VIX"), order("B"))
    assert ([each.risk_reset_result for each in answers[:4]], answers[4].order_reject_reason) == (list("DUY "), "s")
    clock.advance(0.1)
    assert names(client.ask(order("B", risk_reset="S"))) == ["OrderAcknowledgment"]
