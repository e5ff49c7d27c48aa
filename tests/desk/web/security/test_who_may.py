"""Every line of who_may.txt, tried by each role, by a second trader and by an outsider."""

import copy
import re
from functools import cache
from urllib.parse import urlencode

import pytest
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.test import Client
from django.utils import timezone

from desk.web.api.root import api
from desk.web.push.viewers import PanelRequest, SignedOut, Viewer
from desk.web.security.policy import POLICY
from desk.web.security.request_classes import CANCELS, KILL_SWITCH, class_of
from marketdata.models import Instrument
from orders.access.tokens import issue_token
from orders.models import (
    Algo,
    Execution,
    Order,
    Port,
    Quote,
    Request,
    Restatement,
    TradeException,
    User,
)
from tests.desk.web.security.routes import TABLE, Line, read_table, served

CAST = ("trader", "other", "ops", "admin", "outsider")
ADMITTED = {
    "public": set(CAST),
    "all": {"trader", "other", "ops", "admin"},
    "owner": {"trader", "ops", "admin"},
    "trader": {"trader", "other"},
    "owning": {"trader"},
    "staff": {"ops", "admin"},
    "admin": {"admin"},
}
DAY = "2026-12-18"
SIZE = 23_519
"""Of every record in the trader's account, so that any page which shows one gives itself away."""
SHOWS_A_RECORD = re.compile(r"\b23,?519\b")
NO_SUCH_ROW = 999_999
"""So that an action that is allowed has nothing to act on."""
PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>|\{(\w+)\}")
ASKED = {"symbol": "000VX1", "trade_date": DAY, "date": DAY}


@pytest.fixture
def desk(desk_without_gateway):
    """The trader has one of every kind of record, and the other trader has none."""
    Port.objects.update(kind="quote")
    desk_without_gateway.enter(quantity=SIZE)
    desk_without_gateway.trader.ok("post", "/quotes", {"quotes": [desk_without_gateway.ticket(quantity=SIZE)]})
    exits = {"kind": "bracket", "target": "19", "stop": "17", "stop_limit": "17"}
    desk_without_gateway.trader.ok("post", "/algos", desk_without_gateway.ticket(quantity=SIZE) | exits)
    Quote.objects.update(filled=SIZE)
    adjustment = {"account": "ACC1", "symbol": "000VX2", "quantity": SIZE, "price": "18", "reason": "Moved in."}
    desk_without_gateway.ops.ok("post", "/adjustments", adjustment)
    tas, future = (Instrument.objects.get(symbol=symbol) for symbol in ("00VXT1", "000VX1"))
    same = {"port": Port.objects.get(), "instrument": tas, "exec_id": "E1", "trade_date": DAY}
    trade = {
        "account": desk_without_gateway.account,
        "side": "buy",
        "quantity": SIZE,
        "price": 0,
        "executed_at": timezone.now(),
    }
    fill = Execution.objects.create(**same, **trade, status="restated", restatement_kind="tas")
    cleared = {"clearing_instrument": future, "clearing_price": 180_000, "clearing_quantity": SIZE}
    Restatement.objects.create(**same, **cleared, execution=fill, kind="tas", restated_at=timezone.now())
    TradeException.objects.create(kind="mismatch", about=1, trade_date=DAY, execution=fill, instrument=tas, text=SIZE)
    return desk_without_gateway


def clients_of(desk, *, by_token, read_only=False):
    clients = {"outsider": Client()}
    for name in CAST[:-1]:
        user = getattr(desk, name).user
        bearer = {"Authorization": f"Bearer {issue_token(user, read_only=read_only)}"}
        clients[name] = Client(headers=bearer if by_token else None)
        if not by_token:
            clients[name].force_login(user)
    return clients


def path_of(line):
    examples = ASKED | {"kind": "orders", "name": "executions" if "exports" in line.route else "depth"}
    examples["file_format"] = "csv"
    row = NO_SUCH_ROW
    if line.who in ("owner", "owning"):
        models = {"/algos/": Algo, "/quotes/": Quote, "/executions/": Execution, "/requests/": Request}
        row = next((model for part, model in models.items() if part in line.route), Order).objects.earliest("pk").pk
    return PARAMETER.sub(lambda found: str(examples.get(found[1] or found[2], row)), line.route)


@cache
def api_paths():
    return api.get_openapi_schema()["paths"]


def query_of(line, asked):
    """The API refuses a parameter that its route does not take."""
    if not line.route.startswith("/api/") or line.kind == "page":
        return urlencode(asked)
    operation = api_paths()[PARAMETER.sub(lambda found: f"{{{found[1] or found[2]}}}", line.route)][line.kind.lower()]
    taken = {each["name"] for each in operation["parameters"] if each["in"] == "query"}
    return urlencode({name: value for name, value in asked.items() if name in taken})


def call(client, method, line, **more):
    """Whatever it does is undone. Its answer gains `shown`, the text of its body."""
    kept = copy.deepcopy(client.cookies)
    with transaction.atomic():
        body = line.body if line.kind not in ("page", "GET") else ""
        answer = client.generic(method, f"{path_of(line)}?{query_of(line, ASKED | more)}", body, "application/json")
        answer.shown = answer.getvalue().decode()
        transaction.set_rollback(True)
    client.cookies = kept
    return answer


def fault_in(answer, line, name):
    status, is_by_id = answer.status_code, line.who in ("owner", "owning")
    is_turned_away = status == 401 or answer.get("Location", "").startswith("/sign-in?next=")
    if answer["Content-Security-Policy"] != POLICY:
        return "the content security policy is missing"
    if name in ("other", "outsider") and (SHOWS_A_RECORD.search(answer.shown) or "ACC1" in answer.shown):
        return "it shows the trader's account"
    if name in ADMITTED[line.who]:
        is_right = not is_turned_away and status not in ((403, 404) if is_by_id else (403,))
    elif name == "outsider":
        is_right = is_turned_away
    else:
        is_right = status == (404 if is_by_id and name == "other" else 403)
    return None if is_right else f"it answered {status}"


def lines_of(*kinds):
    here = served()
    return [line for line in read_table() if line.kind in kinds and (line.kind, line.route) in here]


def test_the_table_lists_exactly_what_the_desk_serves():
    listed, here = [(line.kind, line.route) for line in read_table()], served()
    missing = [f"  {Line('WHO', *each)}" for each in here if each not in listed]
    assert not missing, "\n".join([f"Add to {TABLE}, with one of {', '.join(ADMITTED)} for WHO:", *missing])
    assert not (gone := [each for each in listed if each not in here]), f"Take out of {TABLE}: {gone}"
    assert len(listed) == len(set(listed)), "A line is there twice"
    assert {line.who for line in read_table()} <= set(ADMITTED)


def test_every_page_admits_only_those_listed_and_shows_no_trader_anothers_records(desk):
    clients, faults, showing = clients_of(desk, by_token=False), [], set()
    for line in lines_of("page"):
        for name, client in clients.items():
            answers = {"GET": call(client, "GET", line)}
            if name not in ADMITTED[line.who] or answers["GET"].status_code == 405:
                answers["POST"] = call(client, "POST", line)
            taken = {method: answer for method, answer in answers.items() if answer.status_code != 405}
            assert taken, line
            for method, answer in taken.items():
                if fault := fault_in(answer, line, name):
                    faults.append(f"{line}: {method} by {name}: {fault}")
                if name == "trader" and SHOWS_A_RECORD.search(answer.shown):
                    showing.add(line.route)
    assert not faults, "\n".join(faults)
    assert {"/orders", "/positions", "/restatements", "/records/quotes/<int:pk>", "/trade/<path:symbol>"} <= showing


def test_every_api_route_admits_only_those_listed_and_shows_no_trader_anothers_records(desk):
    clients, faults, showing = clients_of(desk, by_token=True), [], set()
    for line in lines_of("GET", "POST", "PUT", "PATCH", "DELETE"):
        for name, client in clients.items():
            answer = call(client, line.kind, line)
            if fault := fault_in(answer, line, name):
                faults.append(f"{line}: by {name}: {fault}: {answer.shown[:200]}")
            if name == "trader" and SHOWS_A_RECORD.search(answer.shown):
                showing.add(line.route.removeprefix("/api/v1/"))
    assert not faults, "\n".join(faults)
    assert {"orders", "quotes", "executions", "positions", "restatements", "exceptions", "adjustments"} <= showing


def test_naming_anothers_account_in_any_address_shows_none_of_it(desk):
    for kind in ("page", "GET"):
        other = clients_of(desk, by_token=kind == "GET")["other"]
        for line in lines_of(kind):
            if "other" in ADMITTED[line.who]:
                assert not SHOWS_A_RECORD.search(call(other, "GET", line, account="ACC1").shown), line


def test_a_trader_who_names_anothers_orders_and_quotes_cancels_and_enters_nothing(desk):
    other, before = clients_of(desk, by_token=False)["other"], list(Request.objects.values())
    chosen = {"orders": Order.objects.get().pk, "quotes": Quote.objects.get().pk}
    other.post("/orders/cancel-chosen", chosen)
    for path in ("/orders/cancel-all", "/quotes/pull", "/controls/mass-cancel"):
        other.post(path)
        other.post(path, {"account": "ACC1"})
    desk.other.call("delete", "/quotes?account=ACC1")
    assert "may not trade 'ACC1'" in desk.other.refusal("post", "/orders", desk.ticket(account="ACC1"))
    assert list(Request.objects.values()) == before


def test_a_read_only_token_reads_and_is_refused_everything_else(desk):
    clients = clients_of(desk, by_token=True, read_only=True)
    assert SHOWS_A_RECORD.search(clients["trader"].get("/api/v1/orders").text)
    for line in lines_of("POST", "PUT", "PATCH", "DELETE"):
        for name in ("trader", "admin"):
            answer = call(clients[name], line.kind, line)
            assert (answer.status_code, answer.json()) == (403, {"detail": "This token is read-only."}), line


def test_a_token_loses_an_account_a_role_and_its_user_at_its_next_call(desk):
    user, order = desk.trader.user, f"/orders/{Order.objects.get().pk}"
    desk.trader.ok("get", order)
    user.accounts.clear()
    desk.trader.refusal("get", order, status=404)
    User.objects.filter(pk=user.pk).update(role="ops")
    desk.trader.refusal("post", "/orders", desk.ticket(), status=403)
    User.objects.filter(pk=user.pk).update(is_active=False)
    desk.trader.refusal("get", "/orders", status=401)


def test_every_page_refuses_a_post_with_no_csrf_token(desk):
    admin = Client(enforce_csrf_checks=True)
    admin.force_login(desk.admin.user)
    for line in lines_of("page"):
        assert "That form was out of date" in call(admin, "POST", line).shown, line


def test_every_route_that_cancels_has_reserved_capacity(desk):
    for line in lines_of("page", "POST", "DELETE"):
        if re.search("cancel|purge|pull|kill", line.route) or line.kind == "DELETE":
            method = line.kind.replace("page", "POST")
            assert class_of(method, path_of(line)) in (CANCELS, KILL_SWITCH), f"Add {line.route} to request_classes.py"


def test_every_panel_admits_only_those_listed_and_shows_and_wakes_no_trader_for_anothers_account(desk):
    clients, showing = clients_of(desk, by_token=False), set()
    with pytest.raises(SignedOut):
        Viewer("")
    for name in CAST[:-1]:
        viewer = Viewer(clients[name].session.session_key)
        for line in lines_of("panel"):
            arguments = ASKED | {"account": "ACC1", "centre": "18.00", "port": str(desk.port().pk)}
            wanted = [PanelRequest(name=line.route, arguments=arguments | more) for more in ({}, {"product": "VX"})]
            if name not in ADMITTED[line.who]:
                with pytest.raises(PermissionDenied):
                    viewer.open(wanted)
                    pytest.fail(f"{line}: {name} was admitted")
                continue
            opened = viewer.open(wanted)
            topics = {topic for each in opened for topic in each.topics}
            shown = SHOWS_A_RECORD.search("\n".join(line for each in opened for line in each.panel.lines(None)))
            assert not (shown and opened[0].panel.is_public), f"{line} would be shared between users"
            assert name != "other" or not (shown or desk.account.topic in topics), line
            if name == "trader" and shown:
                showing.add(line.route)
    assert {"orders", "live-quotes", "fills", "positions", "ladder", "day-trades"} <= showing
