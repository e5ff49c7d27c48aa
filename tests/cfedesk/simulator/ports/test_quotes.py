import pytest

from tests.cfedesk.simulator.wire import BUY, SELL, names, quotes


def results(acknowledgement):
    return "".join(each.quote_result for each in acknowledgement.quotes)


def working(exchange):
    return [(each["leaves"], each["price"]) for each in exchange.command("record")["quotes"] if each["leaves"]]


def test_each_change_to_a_quote_has_its_result_and_keeps_the_order_id(quoter, vx):
    steps = [(10, "18.00"), (10, "18.00"), (8, "18.00"), (9, "18.00"), (9, "17.95"), (0, "17.95"), (0, "0")]
    answers = quoter.ask(*(quotes((vx, BUY, size, price)) for size, price in steps))
    assert "".join(map(results, answers)) == "ALRLLUO"
    assert len({each.quotes[0].order_id for each in answers[:-1]}) == 1


def test_much_changed_quote_gets_a_new_order_id_when_it_next_loses_priority(monkeypatch, quoter, vx):
    monkeypatch.setattr("cfedesk.simulator.ports.quotes.MODIFIES_UNDER_ONE_ID", 2)
    answers = quoter.ask(*(quotes((vx, BUY, size, "18")) for size in (5, 6, 7, 3, 4)))
    first, *later = (each.quotes[0].order_id for each in answers)
    assert ("".join(map(results, answers)), [each == first for each in later]) == ("ALLRL", [True, True, True, False])


def test_change_that_crosses_may_remove_liquidity(quoter, outside, vx):
    outside("sell", 4, "18.05")
    _, changed, _, execution = quoter.ask(quotes((vx, BUY, 5, "18.00")), quotes((vx, BUY, 5, "18.05")))
    assert (results(changed), execution.leaves_qty) == ("d", 1)


@pytest.mark.parametrize(
    ("command", "arguments", "result"),
    [
        ("set_status", {"status": "halted"}, "a"),
        ("set_status", {"status": "closed"}, "P"),
        ("trip_risk", {"efid": "TEST"}, "f"),
        ("trip_risk", {"efid": "TEST", "product": "VX"}, "s"),
        ("risk_setup", {"efid": "TEST", "complete": False}, "n"),
    ],
)
def test_quote_that_the_market_cannot_take_has_its_own_result(exchange, quoter, vx, command, arguments, result):
    exchange.command(command, **arguments)
    assert results(quoter.ask_one(quotes((vx, BUY, 5, "18")))) == result


def test_changing_another_attribute_gives_a_new_order_id(quoter, vx):
    first, second = quoter.ask(quotes((vx, BUY, 5, "18")), quotes((vx, BUY, 5, "18"), account="ACC2"))
    assert results(second) == "L"
    assert first.quotes[0].order_id != second.quotes[0].order_id


@pytest.mark.parametrize(
    ("product", "size", "price", "modifier", "left"),
    [
        ("VXT", 0, "0", "", []),
        ("VXT", 0, "0.10", "", []),
        ("VXT", 3, "0", "", [(3, "0.00")]),
        ("VXT", 0, "0", "R", [(10, "0.00")]),
        ("VXT", 0, "0.10", "R", [(10, "0.10")]),
        ("VXT", 3, "0", "R", [(7, "0.00")]),
        ("VX", 0, "0", "", []),
        ("VX", 0, "0.10", "", []),
        ("VX", 3, "0", "", []),
        ("VX", 0, "0", "R", []),
        ("VX", 0, "0.10", "R", [(10, "0.10")]),
        ("VX", 3, "0", "R", []),
        ("VX", 11, "0.05", "R", []),
    ],
)
def test_zero_sizes_and_prices_follow_the_specifications_table(exchange, quoter, product, size, price, modifier, left):
    symbol = exchange.symbol(product)
    quoter.ask(quotes((symbol, BUY, 10, "0.05")), quotes((symbol, BUY, size, price), size_modifier=modifier))
    assert working(exchange) == left


def test_crossing_quote_is_acknowledged_then_restated_then_executed(quoter, outside, vx):
    outside("sell", 4, "18.00")
    acknowledgement, restated, execution = quoter.ask(quotes((vx, BUY, 10, "18.05")))
    assert (results(acknowledgement), restated.restatement_reason, restated.leaves_qty) == ("D", "Q", 10)
    assert (execution.last_px, execution.leaves_qty, execution.order_id) == (180000, 6, restated.order_id)


def test_size_after_a_fill_is_what_is_left_and_fills_name_the_latest_update(exchange, quoter, outside, vx):
    quoter.ask(quotes((vx, BUY, 10, "18")))
    outside("sell", 4, "18")
    quoter.ask(quotes((vx, BUY, 10, "18"), name="Q2"), quotes((vx, BUY, 10, "18"), name="Q3"))
    outside("sell", 1, "18")
    assert (quoter.ask_one().quote_update_id, working(exchange)) == ("Q3", [(9, "18.00")])


def test_market_shifted_through_its_own_offer_does_not_trade_with_itself(quoter, vx):
    quoter.ask(quotes((vx, BUY, 5, "18.00"), (vx, SELL, 5, "18.05")))
    assert results(quoter.ask_one(quotes((vx, BUY, 5, "18.10"), (vx, SELL, 5, "18.15")))) == "LL"


@pytest.mark.parametrize(("price", "fields", "result"), [("18.01", {}, "p"), ("18.00", {"capacity": "C"}, "u")])
def test_rejected_change_cancels_the_resting_quote(exchange, quoter, vx, price, fields, result):
    _, answer = quoter.ask(quotes((vx, BUY, 5, "18.00")), quotes((vx, BUY, 5, price), **fields))
    assert (results(answer), working(exchange)) == (result, [])


def test_unknown_symbol_and_spread_fail_alone(exchange, quoter, vx):
    update = quotes(("NOPE", BUY, 1, "18"), (exchange.symbol(legs=2), BUY, 1, "1"), (vx, BUY, 1, "18"))
    assert results(quoter.ask_one(update)) == "SSA"


def test_each_invalid_update_is_rejected_whole(exchange, quoter, trader, vx):
    bid = (vx, BUY, 1, "18")
    exchange.command("set_status", product="VXT", status="queuing")
    cases = {
        "L": quotes(*[bid] * 21),
        "Q": quotes(bid, name=""),
        "C": quotes(bid, clearing_firm=""),
        "c": quotes(bid, capacity="X"),
        "i": quotes(bid, cti_code="5"),
        "O": quotes(bid, manual_order_indicator=""),
        "e": quotes(bid, oeoid="A"),
        "z": quotes(bid, size_modifier="X"),
        "s": quotes(bid, (vx, "3", 1, "18")),
        "x": quotes((vx, BUY, 25_001, "18")),
        "R": quotes(bid, (exchange.symbol("VXM"), BUY, 1, "18")),
        "M": quotes((exchange.symbol("IBHY"), BUY, 1, "18")),
        "a": quotes((exchange.symbol("VXT"), BUY, 1, "0"), (exchange.symbol("VXT", 1), BUY, 1, "0")),
    }
    assert [each.quote_reject_reason for each in quoter.ask(*cases.values())] == list(cases)
    assert (trader.ask_one(quotes(bid)).quote_reject_reason, working(exchange)) == ("F", [])


def test_over_the_rate_only_updates_of_cancels_pass(connect, vx):
    client = connect("vx-quotes", message_rate=2).log_in()
    both = quotes((vx, BUY, 1, "18"), (vx, SELL, 1, "19"))
    _, rejected, pulled = client.ask(both, quotes((vx, BUY, 2, "18")), quotes((vx, BUY, 0, "0")))
    assert (rejected.quote_reject_reason, results(pulled)) == ("K", "U")


def test_ports_default_prevention_cancels_a_quote_and_its_country_is_recorded(exchange, connect, vx):
    client = connect("vx-quotes", default_prevent_match="OF", quote_country="GB").log_in()
    answers = client.ask(quotes((vx, BUY, 1, "18")), quotes((vx, SELL, 2, "18")))
    assert names(answers[2:]) == ["QuoteRestated", "QuoteCancelled"]
    assert (answers[-1].cancel_reason, working(exchange)) == ("V", [(2, "18.00")])
    assert {each["country"] for each in exchange.command("record")["quotes"]} == {"GB"}
