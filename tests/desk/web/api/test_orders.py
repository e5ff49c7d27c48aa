import pytest
from django.test import Client

from orders.models import Order, User


def test_a_repeated_key_returns_the_first_order_and_refuses_a_different_one(desk_without_gateway):
    ticket = desk_without_gateway.ticket()
    first, again = (desk_without_gateway.trader.call("post", "/orders", ticket, "k") for _ in range(2))
    assert (first.status_code, again.status_code, again.json()["id"]) == (201, 201, first.json()["id"])
    assert "different request" in desk_without_gateway.trader.refusal(
        "post", "/orders", ticket | {"quantity": 1}, key="k"
    )
    assert desk_without_gateway.other.ok("post", "/orders", ticket, "k")["id"] != first.json()["id"]
    assert Order.objects.count() == 2


def test_a_batch_gives_each_order_its_outcome_and_a_repeat_makes_no_more(desk_without_gateway):
    good = desk_without_gateway.ticket()
    batch = {"orders": [good, good | {"price": "18.01"}, good | {"side": "up"}, "text", good | {"symbol": "x"}, good]}
    first, again = (desk_without_gateway.trader.ok("post", "/orders/batch", batch, "k")["items"] for _ in range(2))
    assert [each["status"] for each in first] == ["pending", "denied", "invalid", "invalid", "invalid", "pending"]
    assert [each["id"] for each in again] == [each["id"] for each in first]
    assert Order.objects.count() == 3
    assert "at most 1000" in desk_without_gateway.trader.refusal("post", "/orders/batch", {"orders": [good] * 1001})


@pytest.mark.parametrize(
    "typed",
    [
        {"symbol": " vxf9 ", "side": "BUY", "quantity": "1,000", "price": " .5"},
        {"symbol": "VX/F9", "quantity": 1000.0, "price": 0.5, "time_in_force": "Day", "type": "Limit"},
        {"quantity": "1000", "price": "+0.500000", "account": "acc1", "capacity": "f", "cti_code": 2},
    ],
)
def test_an_order_as_people_type_it_equals_a_clean_one(desk_without_gateway, typed):
    order = desk_without_gateway.order(desk_without_gateway.enter(**typed))
    assert [order[key] for key in ("symbol", "name", "side", "quantity", "price")] == [
        "000VX1",
        "VX/F9",
        "buy",
        1000,
        "0.50",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"quantity": 0}, "quantity: Input should be greater than or equal to 1"),
        ({"quantity": 1.5}, "'1.5' is not a whole number"),
        ({"quantity": True}, "not a whole number"),
        ({"quantity": "1,00"}, "not a whole number"),
        ({"quantity": 10**30}, "not a whole number"),
        ({"price": "19,35"}, "use a point for decimals"),
        ({"price": "NaN"}, "is not a price"),
        ({"price": "19.35001"}, "more than four decimals"),
        ({"price": None}, "A price is required"),
        ({"type": "market"}, "A market order takes no price"),
        ({"type": "market", "price": None, "time_in_force": "gtc"}, "cannot rest"),
        ({"time_in_force": "gtd"}, "needs an expire_time"),
        ({"time_in_force": "gtd", "expire_time": "03/04/2099"}, "like 2027-01-15T15:00"),
        ({"time_in_force": "gtd", "expire_time": "2027-11-07T01:30"}, "clocks change"),
        ({"time_in_force": "gtd", "expire_time": "0001-01-01T00:00:00Z"}, "not a year for an order"),
        ({"time_in_force": "gtd", "expire_time": "9999-12-31T23:59"}, "use gtc"),
        ({"quantity": "\ud800"}, "not a whole number"),
        ({"price": "\ud800"}, "not a price"),
        ({"min_quantity": 2}, "only for ioc"),
        ({"tif": "ioc"}, "tif: there is no such field"),
        ({"symbol": "VX/Q1"}, "No instrument is called"),
        ({"symbol": "VX\0"}, "symbol:"),
        ({"account": "ACC2"}, "you may not trade 'ACC2'. Yours are ACC1."),
        ({"prevent_match": "XX"}, "Match trade prevention is N, O or B"),
        ({"clearing_account": "é"}, "up to 4 ASCII"),
        ({"custom_group": 65536}, "custom_group:"),
    ],
)
def test_an_invalid_order_is_refused_with_its_cause_and_not_stored(desk_without_gateway, change, words):
    assert words in desk_without_gateway.trader.refusal("post", "/orders", desk_without_gateway.ticket() | change)
    assert not Order.objects.exists()


def test_each_role_sees_and_does_only_what_it_may(desk_without_gateway):
    order = desk_without_gateway.enter()
    assert desk_without_gateway.other.items("/orders") == []
    for method, body in (("get", None), ("delete", None), ("patch", {"quantity": 1})):
        desk_without_gateway.other.refusal(method, f"/orders/{order}", body, status=404)
    for staff in (desk_without_gateway.ops, desk_without_gateway.admin):
        staff.user.accounts.add(desk_without_gateway.account)
        assert [each["id"] for each in staff.items("/orders")] == [order]
        assert "Only traders" in staff.refusal("post", "/orders", desk_without_gateway.ticket(), status=403)
        staff.refusal("post", "/orders/batch", {"orders": []}, status=403)
        staff.refusal("patch", f"/orders/{order}", {"quantity": 1}, status=403)
    desk_without_gateway.trader.refusal("get", f"/orders/{10**30}", status=404)


def test_every_route_refuses_a_missing_wrong_or_dead_token(desk_without_gateway):
    signed_in = Client()
    signed_in.force_login(desk_without_gateway.admin.user)
    paths = signed_in.get("/api/v1/openapi.json").json()["paths"]
    assert {"/api/v1/orders", "/api/v1/executions", "/api/v1/positions", "/api/v1/books/{symbol}"} <= set(paths)
    assert signed_in.get("/api/v1/docs").status_code == 200
    for path, methods in paths.items():
        concrete = "/".join("1" if part.startswith("{") else part for part in path.split("/"))
        for method in methods:
            for client in (signed_in, Client(headers={"Authorization": "Bearer wrong"})):
                assert getattr(client, method)(concrete).status_code == 401, (method, path)
    User.objects.update(is_active=False)
    desk_without_gateway.trader.refusal("get", "/orders", status=401)


def test_following_next_lists_every_order_once(desk_without_gateway):
    entered = [desk_without_gateway.enter() for _ in range(5)]
    listed, path = [], "/orders?limit=2&status=pending"
    while path:
        page = desk_without_gateway.trader.ok("get", path)
        listed += [each["id"] for each in page["items"]]
        path = page["next"] and page["next"].partition("/api/v1")[2]
    assert listed == entered


def test_a_body_that_is_not_json_gets_a_detail(desk_without_gateway):
    assert "parse" in desk_without_gateway.trader.refusal("post", "/orders", "{not json", status=400)


def test_the_schema_answers_a_token(desk_without_gateway):
    assert "/api/v1/events" in desk_without_gateway.trader.ok("get", "/openapi.json")["paths"]
    refused = Client(headers={"Authorization": "Bearer wrong"}).get("/api/v1/openapi.json")
    assert (refused.status_code, refused["Content-Type"]) == (401, "application/json; charset=utf-8")


def test_an_unknown_path_is_answered_in_json_only_under_the_api(desk_without_gateway):
    for method, path in (("get", "/order"), ("post", "/orders/"), ("get", "/")):
        assert "no such route" in desk_without_gateway.trader.refusal(method, path, status=404)
    assert Client().get("/nowhere")["Content-Type"].startswith("text/html")


def test_a_misspelled_filter_is_refused_rather_than_select_everything(scripted_exchange):
    scripted_exchange.order()
    trader = scripted_exchange.trading_stack.trader
    assert trader.items("/orders?tag=bot1&limit=5") == []
    for method, path in (("get", "/orders"), ("get", "/events"), ("delete", "/quotes")):
        answer = trader.call(method, f"{path}?acount=ACC1")
        assert (answer.status_code, answer.json()) == (422, {"detail": "acount: there is no such query parameter."})


def test_quotes_are_listed_by_account(scripted_exchange):
    desk = scripted_exchange.trading_stack
    scripted_exchange.quote(desk.ticket())
    assert [len(desk.ops.items(f"/quotes?account={name}")) for name in ("ACC1", "ACC2")] == [1, 0]
