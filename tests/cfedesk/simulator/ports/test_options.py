"""Options on futures, over FIX and BOEv3."""

import random
import struct
from datetime import date

import pytest

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.values import parse_price
from cfedesk.simulator.core.listings.options import options_on, strategy
from cfedesk.simulator.matching.instruments import CENT, Leg, leg_prices
from cfedesk.simulator.matching.orders import PriceRefusal
from cfedesk.simulator.matching.strategies import check_strategy_price
from cfedesk.simulator.standard import desk_config
from tests.cfedesk.simulator.fix_wire import definition, each, mass_cancel, order
from tests.cfedesk.simulator.wire import ACCOUNT, BUY, OPERATOR, SELL, names, new_order, positions, quotes

DAY = date(2027, 1, 5)
SERIES = {f"{option.name[5]}{option.name[8:-2]}": option for option in options_on(DAY)}
"""By month, kind and strike: FC18."""
FC18, FC20, FP18 = (SERIES[name].symbol for name in ("FC18", "FC20", "FP18"))


def option_order(name, symbol, price, **fields):
    usual = OPERATOR | ACCOUNT | {"side": BUY, "order_qty": 2, "ord_type": "2", "time_in_force": "0"}
    return m.NewOrderOption(
        cl_ord_id=name, symbol=symbol, price=parse_price(price), country_code="US", **usual | fields
    )


def test_series_are_in_the_desks_configuration_and_never_on_the_feed(exchange, read_feed, outside):
    listed = [each for each in desk_config(exchange.config, DAY)["instruments"] if "cboe_symbol" not in each]
    assert [each["symbol"] for each in listed] == [each["symbol"] for each in exchange.options()]
    assert (listed[1]["description"], listed[1]["expiration"]) == ("UX3B/F7 C1800", "2027-01-19")
    outside("sell", 1, "1.00", FC18)
    assert outside("buy", 1, "1.00", FC18)["filled"] == 1
    exchange.command("set_status", status="closed")
    assert [each for each in read_feed() if FC18 in repr(each) or "Executed" in repr(each)] == []


def test_fix_option_is_named_either_way_and_takes_no_stop_or_minimum(fix, outside):
    client, drop = fix(), fix("fix-drop")
    outside("sell", 10, "1.25", FC18)
    answers = client.ask(order("A", "", "167=OPT|107=UX3B/F7 C1800|44=1.25|77=O")) + drop.ask()
    assert set(each(answers, 55, 107, 167, 77, 48, 200)) == {f"{FC18} UX3B/F7 C1800 OPT O - -"}
    assert each(answers, 150) == ["0", "2", "2"]
    wrong = ("167=FUT", "167=MLO", "167=OPT|40=4|99=1", "167=OPT|59=3|110=1", "167=OPT|107=UX3B/F7 C1")
    assert each(client.ask(*(order("B", FC18, changes) for changes in wrong)), 150) == ["8"] * 5


def test_fix_strategy_is_revised_created_once_and_trades_with_its_legs(exchange, fix, outside):
    client = fix()
    revised, same = client.ask(definition((FC20, -2), (FC18, 2)), definition((FC18, 1), (FC20, -1)))
    assert f"|323=2|555=2|654=L1|600={FC18}|623=1|624=1|654=L0|600={FC20}|623=1|624=2|8641=1|" in revised.text
    assert same(35, 323, 55, 8641) == f"d 1 {revised[55]} 1"
    outside("sell", 10, "1.50", FC18)
    outside("buy", 10, "0.70", FC20)
    wrong = ("44=2.04", "40=1", "44=1+555=1|564=O")
    assert each(client.ask(*(order("A", same[55], f"167=MLO|{each}") for each in wrong)), 150) == ["8"] * 3
    ack, *fills = client.ask(order("A", same[55], "167=MLO|44=0.80+555=2|564=O|564=C"))
    assert "|555=2|564=O|564=C|" in ack.text
    assert each(fills, 442, 54, 31, 107) == ["3 1 0.80 -", "2 1 1.50 UX3B/F7 C1800", "2 2 0.70 UX3B/F7 C2000"]
    assert positions(exchange) == {FC18: 10, FC20: -10}


def test_strategy_needs_2_to_16_different_listed_options(fix, vx):
    every = [(option.symbol, 1) for option in SERIES.values()]
    wrong = (
        every[:1],
        every[:17],
        every[:1] * 2,
        [(vx, 1), every[0]],
        [(FC20, 0), (FC18, 1)],
        [(FC20, 100_000), (FC18, 1)],
    )
    answers = fix().ask(*(definition(*legs) for legs in wrong), definition(*every[:16]))
    assert each(answers, 323, 555) == ["5 -"] * 6 + ["2 16"]


def test_boe3_strategy_is_created_carried_filled_and_busted_in_the_option_messages(exchange, connect, outside):
    trader = connect(cancel_on_disconnect="none").log_in()
    legs = tuple(m.RequestedLeg(leg_symbol=s, leg_ratio_qty=n, leg_side=BUY) for s, n in ((FP18, 3), (FC18, 2)))
    created, refused = trader.ask(
        m.NewComplexInstrument(cl_ord_id="C", legs=legs), m.NewComplexInstrument(cl_ord_id="D")
    )
    assert [(leg.security_desc, leg.leg_ratio_qty) for leg in created.legs] == [
        ("UX3B/F7 C1800", 2),
        ("UX3B/F7 P1800", 3),
    ]
    assert names([refused]) == ["NewComplexInstrumentRejected"]
    effects = tuple(m.LegPositionEffect(leg_position_effect=effect) for effect in "OC")
    assert "0.05" in trader.ask_one(option_order("A", created.symbol, "0.04")).text
    trader.ask(option_order("A", created.symbol, "5.01", legs=effects, time_in_force="1"))
    exchange.command("restart")
    exchange.stop()
    exchange.start()
    trader = connect().log_in()
    assert [(each.legs, each.sub_liquidity_indicator) for each in trader.replayed] == [(effects, "C")]
    outside("sell", 2, "5.01", created.symbol)
    whole, call, put = trader.ask()
    assert (names([whole]), 2 * call.last_px + 3 * put.last_px, put.last_shares) == (["OrderExecutionOption"], 50100, 6)
    exchange.command("bust", exec_id=whole.exec_id)
    assert (names(trader.ask()), positions(exchange)) == (["TradeCancelCorrectOption"] * 3, {})


def test_complex_instrument_in_literal_bytes_is_accepted_in_literal_bytes(trader, clock):
    body = struct.pack("<20s4sB8sIc8sIc", b"NEW", b"TEST", 2, FC20.encode(), 1, b"2", FC18.encode(), 1, b"1")
    trader.socket.sendall(b"\xb0\xe3" + struct.pack("<HHBBI", len(body) + 10, 1011, 0, 0, 1) + body)
    symbol = trader.receive().symbol.encode()
    legs = FC18.encode(), b"UX3B/F7 C1800", 1, b"1", FC20.encode(), b"UX3B/F7 C2000", 1, b"2"
    answer = struct.pack("<Q20s8sIB8s16sIc8s16sIc", clock(), b"NEW", symbol, 1, 2, *legs)
    assert trader.frames[-1].raw == b"\xb0\xe3" + struct.pack("<HHBBI", len(answer) + 10, 1526, 1, 0, 1) + answer


def test_options_are_quoted_only_in_their_own_message(quoter, outside, vx):
    update = quotes((FC18, SELL, 5, "1.30"), (vx, BUY, 5, "18.00"))
    as_options = m.QuoteUpdateOption(quote_update_id="Q2", quotes=update.quotes, **OPERATOR | ACCOUNT)
    answers = quoter.ask(update, as_options)
    assert [[quote.quote_result for quote in answer.quotes] for answer in answers] == [["S", "A"], ["A", "S"]]
    outside("buy", 2, "1.30", FC18)
    assert (quoter.ask_one().quote_symbol, quoter.ask_one(new_order("A", FC18)).order_reject_reason) == (FC18, "Y")


def test_sixth_character_and_resets_keep_futures_and_options_apart(fix, trader, vx):
    client, purger = fix(), fix("fix-purge")
    both = order("F", vx), order("O", FC18, "167=OPT|44=1")
    client.ask(*both)
    purger.ask(mass_cancel("AM"))
    assert each(client.ask(both[0], mass_cancel("AM")), 150, 11) == ["4 F", "0 F", "4 O", "4 F"]
    client.ask(mass_cancel("FMLBCO"))
    assert each(client.ask(*both), 150) == ["0", "8"]
    for level, answer in (("F", "OrderRejected"), ("I", "OrderAcknowledgementOption")):
        reset = m.ResetRisk(risk_status_id="R", risk_reset=level, clearing_firm="TEST")
        assert names(trader.ask(reset, option_order("A", FC18, "1")))[1] == answer


@pytest.mark.parametrize(
    ("legs", "lowest", "highest"),
    [
        ({"FC18": 1, "FC20": -1}, "0", "2.03"),
        ({"FC16": -1, "FC24": 1}, "-8.08", "0"),
        ({"FP20": 1, "FP18": -1}, "0", "2.03"),
        ({"FP16": 1, "FP20": -2, "FP24": 1}, "0", "4.04"),
        ({"FC18": 1, "FC22": -1, "FP22": 1, "FP18": -1}, "0", "4.04"),
        ({"FC18": -1, "GC18": 1}, "0", None),
        ({"FP18": 1, "GP18": -1}, None, "0"),
        ({"FC20": -1, "GC18": 1}, "0", None),
        ({"FC18": -1, "GC20": 1}, None, None),
        ({"FC18": 1, "FC20": -2}, None, None),
        ({"FC18": 1, "FP18": -1}, None, None),
    ],
)
def test_strategys_shape_bounds_its_price(legs, lowest, highest):
    made = strategy([Leg(SERIES[name], ratio) for name, ratio in legs.items()], 1)
    for bound, beyond in ((lowest, -CENT), (highest, CENT)):
        check_strategy_price(parse_price(bound) if bound else 9_000 * beyond, made)
        if bound:
            with pytest.raises(PriceRefusal):
                check_strategy_price(parse_price(bound) + beyond, made)


def test_legs_of_any_ratios_get_prices_that_add_up_and_are_positive():
    chance = random.Random(7)
    for _ in range(2_000):
        chosen = chance.sample(list(SERIES.values()), chance.choice((2, 2, 3, 4, 16)))
        made = strategy([Leg(option, chance.choice((1, -1)) * chance.randint(1, 15)) for option in chosen], 1)
        lowest, highest = made.price_range
        price = min(max(chance.randint(-3_000, 3_000) * CENT, lowest), highest)
        prices = leg_prices(made, price, [chance.randint(1, 500) * CENT for _ in chosen])
        assert sum(leg.ratio * each for leg, each in zip(made.legs, prices, strict=True)) == price
        assert min(prices) > 0
