from tests.support.options import ready_port
from tests.support.records import signed_in


def test_an_order_with_an_end_client_takes_a_fix_port_or_is_denied_in_words(desk_without_gateway):
    desk, ticket = desk_without_gateway, desk_without_gateway.ticket(end_client="C1")
    assert "cannot name an order's end client" in desk.trader.refusal("post", "/orders", ticket)
    ready_port("bureau", protocol="fix", unit=0)
    page = signed_in(desk.trader.user)
    assert b'name="end_client"' in page.get(f"/trade/{desk.vx}", follow=True).content
    page.post("/orders/new", ticket | {"key": "1"})
    page.post("/orders/new", ticket | {"key": "2", "end_client": ""})
    queued = desk.trader.items("/orders?open=true")
    assert [(each["port"], each["instructions"]["end_client"]) for each in queued] == [
        ("bureau", "C1"),
        ("vx-orders", ""),
    ]
