"""On a live port, nothing adds risk until an order-size limit and a position limit cover its account."""

import pytest

from orders.entry.preview import PreviewTicket, preview_order
from orders.models import Account, Port
from tests.support.risk import denial, hold, limit


@pytest.fixture
def live(desk_without_gateway):
    Port.objects.update(environment="live")
    return desk_without_gateway


@pytest.mark.parametrize(
    ("own", "lacks"),
    [
        ({}, "order-size limit or position limit"),
        ({"max_order_size": 10}, "position limit"),
        ({"max_position": 10}, "order-size limit"),
        ({"unlimited_order_size": True}, "position limit"),
    ],
)
def test_an_order_is_denied_and_names_what_its_account_lacks(live, own, lacks):
    Account.objects.update(**own)
    assert f"ACC1 has no {lacks} in" in denial(live, "buy", 1)
    assert lacks in preview_order(live.trader.user, PreviewTicket.read(live.ticket())).warning


@pytest.mark.parametrize(
    "own",
    [
        {"max_order_size": 10, "max_position": 10},
        {"unlimited_order_size": True, "unlimited_position": True},
        {"max_order_size": 10, "unlimited_position": True},
    ],
)
def test_its_own_limits_or_unlimited_let_it_trade(live, own):
    Account.objects.update(**own)
    assert live.order(live.enter())["open"]


def test_a_stored_limit_counts_only_where_it_applies(live):
    stored = limit("VX", efid="TEST", max_order_size=10, max_position=100)
    live.enter()
    assert "Limits required" in denial(live, symbol="00VXT1", price="0.01")
    stored.enabled = False
    stored.save()
    assert "Limits required" in denial(live)


def test_unlimited_does_not_lift_a_stored_limit(live):
    Account.objects.update(unlimited_order_size=True, unlimited_position=True)
    limit(max_order_size=5)
    assert "at most 5" in denial(live)


def test_without_limits_a_position_can_still_be_closed_and_an_order_cut(desk_without_gateway):
    order = desk_without_gateway.enter("buy", 10, "17.00")
    Port.objects.update(environment="live")
    assert "Limits required" in desk_without_gateway.trader.refusal("patch", f"/orders/{order}", {"quantity": 11})
    desk_without_gateway.trader.ok("patch", f"/orders/{order}", {"quantity": 9})
    hold(desk_without_gateway.account, desk_without_gateway.vx, 10)
    desk_without_gateway.enter("sell", 10)
    assert "may sell 0 more" in denial(desk_without_gateway, "sell", 1)


def test_a_quote_is_refused_too(live):
    Port.objects.update(kind="quote")
    assert "Limits required" in live.trader.refusal("post", "/quotes", {"quotes": [live.ticket()]})
