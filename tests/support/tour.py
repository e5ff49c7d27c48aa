"""Every page in the URL table, on a demo that has something to show on each."""

import re

from django.urls import URLResolver, get_resolver

from tests.support.waiting import wait_for

_CONVERTER = re.compile(r"<(?:(\w+):)?(\w+)>")
_TRADERS_OWN = ("/trade", "/quotes", "/orders", "/watchlists")
_NOT_PAGES = ("api/", "metrics", "readyz", "screen/", "records/exports/", "admin/ports/<int:pk>/messages/")
"""Fragments and downloads, and the API, whose documentation page is Swagger UI's own."""


def fill_with_data(desk):
    """Books, fills, working orders, an algo, a quote, a restatement with an exception, a watchlist and admin's rows."""
    near, far, tas, spread = desk.symbol("VX"), desk.symbol("VX", 1), desk.symbol("VXT"), desk.symbol("VX", legs=2)
    trader, page = desk.api(), desk.signed_in()

    def order(symbol, side, quantity, price):
        ticket = {"account": "ACC1", "symbol": symbol, "side": side, "quantity": quantity, "price": price}
        trader.post("/orders", json=ticket).raise_for_status()

    for symbol, bid, offer in [(near, "18.00", "18.10"), (far, "19.00", "19.10"), (spread, "0.95", "1.05")]:
        desk.exchange("order", symbol=symbol, side="buy", quantity=40, price=bid)
        desk.exchange("order", symbol=symbol, side="sell", quantity=25, price=offer)
    desk.exchange("order", symbol=tas, side="sell", quantity=10, price="0.03")
    wait_for(lambda: trader.get(f"/books/{tas}").json()["asks"])
    for ticket in [(near, "buy", 5, "18.10"), (near, "sell", 2, "18.00"), (spread, "buy", 1, "1.05")]:
        order(*ticket)
    for ticket in [(tas, "buy", 10, "0.03"), (near, "buy", 3, "17.95"), (near, "sell", 4, "18.20")]:
        order(*ticket)
    iceberg = {"kind": "iceberg", "symbol": far, "side": "buy", "quantity": 20, "price": "18.80", "clip": 5}
    trader.post("/algos", json={"account": "ACC1"} | iceberg).raise_for_status()
    quote = {"symbol": far, "side": "buy", "price": "18.90", "quantity": 5}
    trader.post("/quotes", json={"account": "ACC1", "quotes": [quote]}).raise_for_status()

    def todays_tas_fills():
        fills = trader.get("/executions", params={"limit": 500}).json()["items"]
        return [each for each in fills if each["symbol"] == tas and each["status"] == "pending"]

    desk.exchange("misprice", exec_id=wait_for(todays_tas_fills)[-1]["exec_id"], by="0.05")
    desk.exchange("settle", prices={near: "18.1504", far: "19.00"})
    wait_for(lambda: desk.api("ops").get("/exceptions").json()["items"])

    page.post("/watchlists/new", data={"list": "Front months"})
    page.post("/watchlists/add", data={"list": "Front months", "instruments": f"{near},{far},{spread}"})
    admin = desk.signed_in("admin")
    for path, form in {
        "holidays": {"day": "2039-03-01", "kind": "closed"},
        "instruments": {"symbol": "byhand", "product": "VXM", "expiration": "2039-01-19"},
    }.items():
        assert admin.post(f"/admin/products/{path}/new", data=form).is_redirect, path
    limit = {"name": "Desk", "enabled": "on", "max_position": 100_000, "max_open_orders": 10_000}
    assert admin.post("/admin/limits/new", data=limit).is_redirect


def every_page(desk):
    """Each page's path with a role that sees it. A route whose example finds nothing fails the test."""
    clients = {role: desk.signed_in(role) for role in ("trader", "ops", "admin")}
    instrument = re.search(
        r"/admin/products/instruments/(\d+)", clients["admin"].get("/admin/products/instruments").text
    )
    examples = {
        "symbol": desk.symbol("VX"),
        "admin/products/instruments/<int:pk>": instrument[0],
    }
    for route in _routes(get_resolver()):
        path = examples.get(route, "/" + _CONVERTER.sub(lambda part: examples.get(part[2], "1"), route))
        if route.startswith(_NOT_PAGES):
            continue
        roles = ["trader", "ops", "admin"] if path.startswith(_TRADERS_OWN) else ["ops", "admin", "trader"]
        answers = ((role, clients[role].get(path)) for role in roles[path.startswith("/admin") :])
        role, answer = next((role, answer) for role, answer in answers if answer.status_code != 403)
        assert answer.status_code in (200, 204, 302, 405, 422), f"{path} gave {answer.status_code}: add an example"
        if answer.status_code == 200 and answer.text.lstrip().startswith("<!doctype"):
            yield role, path


def _routes(resolver):
    for each in resolver.url_patterns:
        rests = _routes(each) if isinstance(each, URLResolver) else [""]
        yield from (f"{each.pattern}{rest}" for rest in rests)
