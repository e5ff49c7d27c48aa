"""From the API to the bytes of the specification, and what each exchange is never sent."""

import pytest

from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.sender import front_of_queue, number_requests
from orders.gateway.throttle import Throttle
from orders.models import Exposure, Order, Request
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import unit_of_work
from tests.support.boe2 import framed, number, padded
from tests.support.options import ready_port
from tests.support.us_options import CALL, CROSS, FLOOR_TRADE, HIGHER, HIGHEST, ORDER, PUT, listed, spread

NOW = 1_797_876_000 * 10**9
TIME, PRICE, FIRM, ACCOUNT = number(NOW, 8), number(13_000, 8), padded("TEST", 4), padded("ACC1", 16)
VIX, EXPIRY, STRIKE = padded("VIX", 8), number(20990120, 4), number(200_000, 8)
NF0 = "4e4630"  # The match prevention of a firm's account.
QUOTE = {"symbol": CALL, "side": "buy", "quantity": 100, "price": "1.30"}


@pytest.fixture
def desk(desk_without_gateway):
    kinds = [("BZX", "order"), ("C2", "order"), ("EDGX", "order"), ("C1", "order"), ("C1", "quote"), ("C1", "purge")]
    for exchange, kind in kinds:
        ready_port(f"{exchange}-{kind}".lower(), kind=kind, protocol="boe2-options", exchange=exchange)
    return desk_without_gateway


@pytest.fixture
def sent(desk, monkeypatch):
    def send(path, body, message_type, *hexadecimal, by=desk.trader):
        """`hexadecimal` may name the client ids of the requests that were made, as {0}, {1} and so on."""
        by.ok("post", path, body)
        requests = list(Request.objects.order_by("id"))
        last, size = requests[-1], 16 if requests[-1].kind in ("quotes", "reset_risk") else 20
        with monkeypatch.context() as patched:
            patched.setattr("time.time_ns", lambda: NOW)
            raw = TRANSLATORS[last.port.venue.key].to_wire(last, 9).raw
        expected = "".join(hexadecimal).format(*(padded(each.cl_ord_id, size) for each in requests))
        assert raw.hex(" ") == framed(message_type, expected, sequence=9).hex(" ")

    return send


@pytest.mark.parametrize(
    "naming",
    [
        {"symbol": "VIX   990120C00020000"},
        {"symbol": "vix 2099-01-20 20 call"},
        {"symbol": "", "root": "vix", "expiration": "2099-01-20", "strike": 20, "put_call": "C"},
    ],
)
def test_a_series_that_nobody_has_listed_is_sent_by_its_osi_parts_however_it_is_named(sent, naming):
    body = "{0} 31 0a000000 04 35412117", FIRM, PRICE, "32 30", VIX, "46", ACCOUNT, NF0, EXPIRY, STRIKE, "31 4f"
    sent("/us-options/orders", ORDER | naming | {"port": "bzx-order"}, 0x38, *body)


def test_routing_reserve_auction_cabinet_and_floor_instructions_are_all_sent(sent):
    given = {"routing_inst": "rs", "rout_strategy": "DIRC", "ex_destination": "m", "exec_inst": "f", "capacity": "m"}
    given |= {"max_floor": 4, "display_range": 2, "display_indicator": "m", "auction_id": "z", "price_type": 0}
    given |= {"floor_routing_inst": "X", "floor_destination": "W001", "ors": True, "prevent_match": "dM"}
    sent(
        "/us-options/orders",
        ORDER | given | {"port": "c1-order", "price": "0.0025"},
        0x38,
        *(
            "{0} 31 0a000000 09 bdc123170055 00c006",
            FIRM,
            number(25, 8),
            "66 32 30 04000000",
            VIX,
            "4d",
            padded("RS", 4),
        ),
        *(ACCOUNT, "6d 644d00", EXPIRY, STRIKE, "31 4f 02000000", padded("DIRC", 6), "6d", number(35, 8)),
        *(padded("W001", 4), "58 59 30"),
    )


def test_a_stop_order_has_no_price_and_one_for_the_open_may_be_at_the_market(desk):
    for terms, codes in [
        ({"type": "stop", "stop_price": "2"}, "30"),
        ({"type": "market", "time_in_force": "opg"}, "12"),
    ]:
        desk.trader.ok("post", "/us-options/orders", ORDER | {"price": None, "port": "c2-order"} | terms)
        message = TRANSLATORS["c2"].message_for(Request.objects.latest("id"))
        assert (message.ord_type + message.time_in_force, message.price) == (codes, None)
        assert "CFE takes no stop" in desk.trader.refusal("post", "/orders", desk.ticket(price=None, **terms))


def test_a_complex_instrument_is_asked_for_by_its_legs_osi_parts(sent):
    legs = [{"symbol": CALL, "side": "buy", "ratio": 2}, {"symbol": PUT, "side": "sell"}]
    both = (
        VIX + padded(code, 6) + EXPIRY + STRIKE + end for code, end in [("OC", "02000000 31"), ("OP", "01000000 32")]
    )
    sent("/strategies", {"legs": legs, "port": "c2-order"}, 0x4C, "{0} 01 0f 02", *both, FIRM)


def test_a_complex_order_has_an_effect_for_each_leg(sent):
    order = ORDER | {"symbol": spread({CALL: 1, HIGHER: -1}), "price": "-0.02", "leg_effects": ["O", "C"]}
    body = (
        "{0} 31 0a000000 02 fd03 02 4f43",
        FIRM,
        number(-200, 8),
        "32 30",
        padded("00ab12", 8),
        "46 444c0000",
        ACCOUNT,
        NF0,
    )
    sent("/us-options/orders", order | {"routing_inst": "DL"}, 0x4B, *body)


def test_a_cross_is_one_message_with_an_allocation_for_each_order(sent):
    contras = [{"open_close": "C", "quantity": 4}, {"capacity": "M", "quantity": 6, "give_up_firm_id": "ABCD"}]
    sent(
        "/us-options/crosses",
        CROSS | {"contras": contras, "port": "edgx-order", "cross_type": "SAM", "auto_match": 1},
        0x41,
        *("{3} 33 31", PRICE, "0a000000 02 8f09 0300", "31 0a000000 {0} 43 4f", FIRM, ACCOUNT),
        *("32 04000000 {1} 46 43", FIRM, ACCOUNT, "32 06000000 {2} 4d 4e", padded("ABCD", 4), ACCOUNT),
        *(VIX, EXPIRY, STRIKE, "31", NF0, "31"),
    )
    assert list(Exposure.objects.values_list("buying", "selling")) == [(10, 10)]


def test_a_cross_of_a_spread_is_a_multileg_cross(sent):
    cross = CROSS | {"symbol": spread({CALL: 1, HIGHER: -1}), "contras": [{"leg_effects": ["C", "O"]}]}
    agency, contra = (FIRM + padded(effects.ljust(12), 12) + ACCOUNT for effects in ("OO", "CO"))
    body = "{2} 31 31", PRICE, "0a000000 02 8108 0200 31 0a000000 {0} 43", agency, "32 0a000000 {1} 46", contra
    sent("/us-options/crosses", cross, 0x5A, *body, padded("00ab12", 8), NF0)


@pytest.mark.parametrize(
    ("short", "message_type", "middle", "entry"),
    [
        (False, 0x55, "00000000" + ACCOUNT + "0000 4d" + "00" * 15, PRICE + number(100, 16)),
        (True, 0x59, "0000 4d 000000", number(13_000, 4) + "6400 0000"),
    ],
)
def test_quotes_go_long_or_short_by_cboes_symbol(sent, short, message_type, middle, entry):
    listed(CALL, "006ipA")
    quotes = {"quotes": [QUOTE], "clearing_account": "MM", "short": short, "posting_instruction": "B"}
    body = "{0}", FIRM, padded("MM", 4), middle, TIME, "42 52 01", padded("006ipA1", 8), entry
    sent("/us-options/quotes", quotes, message_type, *body)


def test_a_floor_trade_is_added_with_its_traders_and_its_time(sent):
    trade = FLOOR_TRADE | {"traded_at": "2026-01-05T18:00:00Z", "is_leg": True}
    body = "{0}", VIX, "31", STRIKE, EXPIRY, "32 4e", ACCOUNT, "00" * 24, padded("ABC1", 4), "0a000000", PRICE, TIME
    sent("/us-options/floor-trades", trade, 0x5C, *body, "4f", number(1_767_636_000 * 10**9, 8), padded("WXY", 20))


@pytest.mark.parametrize(
    ("path", "given", "message_type", "body"),
    [
        (
            "/mass-cancels",
            {"port": "c1-order", "product": "vix", "lockout": True},
            0x39,
            ["00" * 20, "02 1909", FIRM, padded("VIX", 6), "{0}", padded("FBLBC", 16), TIME],
        ),
        (
            "/purges",
            {"custom_groups": [7], "acknowledgement": "notify"},
            0x47,
            ["00 02 1540 01 0700", FIRM, padded("FANBC", 16), "{0}", TIME],
        ),
        (
            "/risk-resets",
            {"levels": ["product", "efid_group"], "product": "SPXW", "keep_counters": True},
            0x56,
            ["{0}", padded("TG", 12), FIRM, padded("SPX", 8)],
        ),
    ],
)
def test_a_control_goes_to_the_exchange_that_it_names(desk, sent, path, given, message_type, body):
    sent(path, given | {"exchange": "c1", "efid": "TEST"}, message_type, *body, by=desk.ops)


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("orders", ORDER | {"port": "bzx-order", "floor_destination": "W001"}, "BZX takes no floor_destination on"),
        ("orders", ORDER | {"port": "edgx-order", "max_floor": 1}, "It is for BZX and C1 and C2"),
        ("orders", ORDER | {"port": "c2-order", "routing_inst": "RL"}, "C2 takes B, P, R, S, X here, and not RL"),
        ("orders", ORDER | {"port": "edgx-order", "capacity": "L"}, "and not L"),
        ("orders", ORDER | {"port": "c1-order", "exec_inst": "s"}, "and not s"),
        ("orders", ORDER | {"port": "c1-order", "price_type": "0"}, "from 0.0001 to 0.01"),
        ("orders", ORDER | {"port": "c1-order", "price": "0.0025"}, "Price range"),
        ("orders", ORDER | {"open_close": None}, "opens (O) or closes (C)"),
        ("orders", ORDER | {"rout_strategy": "DIRC"}, "needs an ex_destination"),
        ("orders", ORDER | {"symbol": "VIX200120C00020000"}, "has expired"),
        ("orders", ORDER | {"symbol": "000VX1"}, "trades on CFE"),
        ("orders", ORDER | {"root": "VIX"}, "or by all of root"),
        ("orders", ORDER | {"echo_text": "a\nb"}, "echo_text"),
        ("orders", ORDER | {"cross_id": "X"}, "no such field"),
        ("crosses", CROSS | {"port": "c2-order"}, "has no crosses"),
        ("crosses", CROSS | {"port": "c1-quote"}, "takes no crosses"),
        ("crosses", CROSS | {"port": "edgx-order", "cross_type": "pcc"}, "EDGX takes aim, qcc, sam here"),
        ("crosses", CROSS | {"port": "edgx-order", "compression": "Y"}, "It is for C1"),
        ("crosses", CROSS | {"contras": [{"quantity": 9}]}, "must make 10"),
        ("crosses", CROSS | {"contras": [{}]}, "Contra 1: Open/close"),
        ("crosses", CROSS | {"contras": [{"account": "ACC2"}]}, "may not trade 'ACC2'"),
        ("floor-trades", FLOOR_TRADE | {"port": "edgx-order"}, "has no trading floor"),
        ("quotes", {"quotes": [QUOTE], "clearing_account": "MM"}, "Cboe's own symbol"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_an_exchange_does_not_take_is_refused_in_words_and_nothing_is_queued(desk, path, body, words):
    assert words in desk.trader.refusal("post", f"/us-options/{path}", body)
    assert not Request.objects.filter(outcome="queued").exists()
    assert not Order.objects.filter(is_open=True).exists()


def test_a_spread_whose_legs_fills_could_not_be_told_apart_waits_for_cboes_symbols(desk):
    order = ORDER | {"symbol": spread({CALL: 1, HIGHER: -2, HIGHEST: 1})}
    assert "could not be told apart" in desk.trader.refusal("post", "/us-options/orders", order)
    listed(CALL, "006ipA")
    assert desk.trader.ok("post", "/us-options/orders", order)["status"] == "pending"


def test_a_cross_over_a_limit_is_denied_whole_and_a_repeated_one_counts_once(desk):
    first = desk.trader.ok("post", "/us-options/crosses", CROSS, key="k")
    assert desk.trader.ok("post", "/us-options/crosses", CROSS, key="k") == first
    assert "cannot be modified" in desk.trader.refusal("patch", f"/orders/{first['orders'][0]['id']}", {"price": "2"})
    denied = desk.trader.call("post", "/us-options/crosses", CROSS | {"quantity": 25_001}).json()
    assert ([each["status"] for each in denied["orders"]], "Order size" in denied["detail"]) == (["denied"] * 2, True)
    assert Order.objects.filter(is_open=True).count() == 2


@pytest.mark.parametrize("fault", [{"quantity": 25_001}, {"contras": [{}]}], ids=["every side", "one side"])
def test_a_denied_cross_uses_up_its_key_and_a_repeat_is_denied_alike(desk, fault):
    first, again = (desk.trader.call("post", "/us-options/crosses", CROSS | fault, key="k") for _ in range(2))
    assert (first.status_code, again.status_code, again.json()) == (422, 422, first.json())
    assert "already used" in desk.trader.call("post", "/us-options/crosses", CROSS, key="k").json()["detail"]
    assert list(Order.objects.values_list("state", flat=True)) == ["denied"] * 2


def test_a_cross_that_was_refused_before_anything_was_stored_spends_its_key(desk):
    refused = desk.trader.call("post", "/us-options/crosses", CROSS | {"contras": [{"account": "ACC2"}]}, key="k")
    assert (refused.status_code, Order.objects.count()) == (422, 0)
    assert "already used" in desk.trader.refusal("post", "/us-options/crosses", CROSS, key="k")


@pytest.mark.parametrize("cancelled", [None, 0, 1])
def test_a_cross_leaves_as_one_message_or_not_at_all_if_a_side_was_cancelled_first(desk, cancelled):
    orders = desk.trader.ok("post", "/us-options/crosses", CROSS | {"port": "c1-order"})["orders"]
    if cancelled is not None:
        desk.trader.ok("delete", f"/orders/{orders[cancelled]['id']}")
    port = desk.port("c1-order")
    with unit_of_work() as uow:
        batch, waiting = Prefetch(uow, port, port.session), list(front_of_queue(port))
        leaving = list(
            number_requests(batch, waiting, Throttle(), lambda it, _, n: TRANSLATORS["c1"].to_wire(it, n), False)
        )
    sides = sorted(Order.objects.values_list("state", flat=True))
    expected = ([("NewOrderCross", 1)], ["sent"] * 2) if cancelled is None else ([], ["cancelled", "denied"])
    assert ([(each.name, each.sequence) for each in leaving], sides) == expected
    assert not front_of_queue(port)


@pytest.mark.parametrize(
    ("entered", "change", "why"),
    [
        ({"port": "edgx-order"}, {"max_floor": 2}, "Size to show: a modify on port edgx-order cannot"),
        ({"port": "c2-order"}, {"frequent_trader_id": "FT1"}, "Frequent trader id: a modify on port c2-order cannot"),
        ({"port": "c1-order", "max_floor": 5, "display_range": 3}, {"max_floor": 3}, "it varies by up to 3"),
    ],
)
def test_a_modify_is_refused_an_instruction_that_its_exchange_would_not_take(desk, entered, change, why):
    order = desk.trader.ok("post", "/us-options/orders", ORDER | entered)
    assert why in desk.trader.refusal("patch", f"/orders/{order['id']}", change)


def test_a_modify_keeps_the_reserve_that_an_unanswered_one_asked_for(desk):
    order = desk.trader.ok("post", "/us-options/orders", ORDER | {"port": "c1-order", "max_floor": 5})
    for change in ({"max_floor": 2}, {"price": "1.35"}):
        desk.trader.ok("patch", f"/orders/{order['id']}", change)
    assert Request.objects.latest("id").command.instructions.us["max_floor"] == 2


@pytest.mark.parametrize("change", [{"quantity": 11}, {"price": "1.35"}])
def test_a_modify_is_held_to_its_ports_largest_order_value(desk, change):
    ready_port("c1-small", protocol="boe2-options", exchange="C1", max_order_value=1300)
    order = desk.trader.ok("post", "/us-options/orders", ORDER | {"port": "c1-small"})
    assert "allows at most $1,300" in desk.trader.refusal("patch", f"/orders/{order['id']}", change)
    desk.trader.ok("patch", f"/orders/{order['id']}", {"quantity": 5, "price": "2.60"})


def test_an_order_with_no_known_multiplier_is_not_taken_to_be_worth_nothing(desk):
    ready_port("c1-small", protocol="boe2-options", exchange="C1", max_order_value=1300)
    ticket = ORDER | {"port": "c1-small", "symbol": "MSFT1990120C00020000"}
    assert "multiplier of MSFT1 20Jan99 20 C is not known" in desk.trader.refusal("post", "/us-options/orders", ticket)
