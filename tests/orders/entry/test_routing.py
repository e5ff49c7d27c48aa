import pytest

from orders.models import Port, Session
from tests.support.options import VIX_CALL, VIX_PUT, list_options, made, ready_port


@pytest.fixture
def desk(desk_without_gateway):
    list_options()
    ready_port("a-drop", protocol="fix", kind="drop")
    ready_port("a-fix", protocol="fix")
    return desk_without_gateway


def port_of(desk, **more):
    return desk.order(desk.enter(**more))["port"]


def denial(desk, **more):
    return desk.trader.refusal("post", "/orders", desk.ticket(**more))


def test_an_order_prefers_boe3_and_falls_back_on_a_port_that_reaches_every_unit(desk):
    assert port_of(desk) == "vx-orders"
    assert port_of(desk, port="a-fix") == "a-fix"
    Port.objects.filter(name="vx-orders").update(unit=2)
    assert port_of(desk) == "a-fix"
    Port.objects.filter(name="vx-orders").update(unit=1)
    Session.objects.filter(port__name="vx-orders").update(state="down")
    assert port_of(desk) == "a-fix"


def test_a_drop_port_never_takes_an_order(desk):
    assert denial(desk, port="a-drop") == "Port: a-drop is a drop port, which only receives. Use vx-orders or a-fix."
    Port.objects.exclude(kind="drop").update(enabled=False)
    assert "no order or quote port on unit 1 is enabled" in denial(desk)


def test_an_option_passes_over_ports_that_lack_options_and_the_refusal_says_why(desk):
    Port.objects.filter(name="vx-orders").update(revision="1.0")
    assert port_of(desk, symbol="00AC20") == "a-fix"
    lack = "Port vx-orders speaks BOEv3 1.0, which has no options on futures. Use a FIX port, or BOEv3 1.1."
    assert denial(desk, symbol="00AC20", port="vx-orders") == lack
    Port.objects.filter(name="a-fix").update(enabled=False)
    assert denial(desk, symbol="00AC20") == lack
    assert desk.ops.refusal("post", "/mass-cancels", {"securities": "options"}) == lack


def test_quotes_are_refused_with_the_protocols_lack_where_there_is_only_fix(desk):
    lack, quotes = "Port a-fix speaks FIX, which has no quotes. Use a BOE quote port.", {"quotes": [desk.ticket()]}
    assert desk.trader.refusal("post", "/quotes", quotes | {"port": "a-fix"}) == lack
    Port.objects.filter(name="vx-orders").update(enabled=False)
    assert desk.trader.refusal("post", "/quotes", quotes) == lack


def test_each_market_keeps_to_its_own_ports_and_a_us_spread_to_its_own_exchange(desk):
    assert "no order or quote port for US options is enabled" in denial(desk, symbol=VIX_CALL)
    for exchange in ("BZX", "C1", "C2"):
        ready_port(exchange.lower(), protocol="boe2-options", exchange=exchange)
    assert port_of(desk, symbol=VIX_CALL, port="c1", open_close="O") == "c1"
    spread = made("0000zz", {VIX_CALL: 1, VIX_PUT: 1}, exchange="C2")
    assert port_of(desk, symbol=spread.symbol, open_close="O") == "c2"
    assert "trades no futures" in denial(desk, port="c1")
    assert "trades no US options" in denial(desk, symbol=VIX_CALL, port="a-fix")
