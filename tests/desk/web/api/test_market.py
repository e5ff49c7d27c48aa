import pytest
from django.test import Client

from cfedesk.protocols.pitch import messages as m
from marketdata.models import DaySummary, MinuteBar, OpenInterest
from orders.access.tokens import issue_token
from orders.models import User
from tests.support.market import FAR, SPREAD, SYMBOL, add, curve, live_feed, trade
from tests.support.waiting import wait_for

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]

NOON = m.TimeReference(midnight_reference=2_114_834_400, time=43_200, trade_date=20370106)
ROUTES = ["books", "statistics", "sales", "bars", "implied", "instruments"]


@pytest.fixture
def get():
    client = Client(headers={"Authorization": f"Bearer {issue_token(User.objects.create(username='ops', role='ops'))}"})

    def get(path, status=200):
        response = client.get(f"/api/v1{path}")
        assert response.status_code == status, response.content
        return response.json()

    return get


def test_instruments_are_listed_in_pages_with_their_legs(get):
    with live_feed(*curve()):
        first = get("/instruments?limit=2&product=vx")
        (spread,) = get(first["next"].partition("/api/v1")[2])["items"]
    assert [(each["symbol"], each["name"], each["product"], each["tick"], each["legs"]) for each in first["items"]] == [
        (SYMBOL, "VX/F7", "VX", "0.05", []),
        (FAR, "VX/G7", "VX", "0.05", []),
    ]
    assert spread["legs"] == [
        {"symbol": SYMBOL, "name": "VX/F7", "ratio": -1},
        {"symbol": FAR, "name": "VX/G7", "ratio": 1},
    ]
    assert get("/instruments/VXF7-VXG7") == spread
    assert get("/instruments?product=VXM")["items"] == []


def test_book_has_every_level_with_exact_ids_in_queue_order_and_is_stale_once_the_handler_stops(get):
    deep = [add(100 + level, f"{level}", side="S") for level in range(19, 34)]
    requeued = m.ModifyOrder(order_id=1, quantity=2, price=180_000)
    with live_feed(*curve(), add(1, quantity=2), add(2**64 - 1), requeued, *deep):
        book = get("/books/VX/F7")
        assert get(f"/books/{SYMBOL}") == book
    queue = [
        {"order_id": 2**64 - 1, "order_id_text": "18446744073709551615", "exchange_id": "3W5E11264SGSF", "quantity": 1},
        {"order_id": 1, "order_id_text": "1", "exchange_id": "1", "quantity": 2},
    ]
    assert (book["stale"], book["bids"]) == (False, [{"price": "18.00", "quantity": 3, "orders": queue}])
    assert [level["price"] for level in book["asks"]] == [f"{level}.00" for level in range(19, 34)]
    assert get("/books/VX/F7") == book | {"stale": True, "why_stale": "The feed's handler is not running."}


def test_book_is_stale_and_the_feed_unknown_while_redis_is_away(get, settings):
    with live_feed(*curve(), add(1)):
        pass
    settings.REDIS_URL = f"unix://{settings.SOCKET_DIR}/none"
    assert (get("/books/VX/F7")["why_stale"], get("/statistics/VX/F7")["stale"]) == ("Redis is not answering.", True)
    assert get("/feeds")["items"][0]["state"] == "unknown"


def test_statistics_give_the_day_each_kind_of_settlement_and_the_summary(get):
    today = {"symbol": SYMBOL, "trade_date": 20370106}
    with live_feed(
        NOON,
        *curve(),
        m.TradingStatus(symbol=SYMBOL, trading_status="H"),
        m.PriceLimits(symbol=SYMBOL, upper_price_limit=300_000, lower_price_limit=120_000),
        m.Settlement(symbol=SYMBOL, trade_date=20370105, settlement_price=181_234, issue="S"),
        *(m.Settlement(**today, settlement_price=180_000 + at, issue=issue) for at, issue in enumerate("iISR")),
        trade(1, "18.50", 2),
        trade(2, "18.00"),
        trade(3, "40", 100, "B"),
        m.OpenInterest(**today, open_interest=77),
        m.EndOfDaySummary(**today, open_interest=77, high_price=190_000, total_volume=103, summary_flags=3),
    ):
        wait_for(lambda: DaySummary.objects.exists() and OpenInterest.objects.exists())
        figures = get("/statistics/vxf7")
    expected = {"stale": False, "status": "halted", "open": "18.50", "high": "18.50", "low": "18.00", "last": "18.00"}
    expected |= {
        "change": "-0.1234",
        "volume": 103,
        "open_interest": 77,
        "lower_limit": "12.00",
        "upper_limit": "30.00",
    }
    assert {key: figures[key] for key in expected} == expected
    assert [tuple(each.values()) for each in figures["settlements"]] == [
        ("2037-01-06", "reissued", "18.0003"),
        ("2037-01-06", "initial", "18.0002"),
        ("2037-01-06", "indicative", "18.0001"),
        ("2037-01-06", "periodic", "18.00"),
        ("2037-01-05", "initial", "18.1234"),
    ]
    (summary,) = figures["summaries"]
    assert (summary["high"], summary["high_is_bid"], summary["low"], summary["close"]) == ("19.00", True, None, None)


def test_sales_show_conditions_breaks_and_corrections_and_bars_count_only_what_stands(get):
    executed = m.OrderExecuted(time_offset=5, order_id=1, executed_quantity=2, execution_id=36, trade_condition="O")
    trades = [add(1, quantity=5), executed, trade(2, "30"), trade(3, "25", 50, "E")]
    amendments = [m.TradeBreak(execution_id=3), m.TradeBreak(execution_id=2), trade(2, "19")]
    with live_feed(NOON, *curve(), *trades, *amendments):
        sales = get("/sales/VX/F7")["items"]
    assert [(each["price"], each["condition"], each["standing"]) for each in sales] == [
        ("19.00", "normal", "correction"),
        ("25.00", "ecrp", "broken"),
        ("30.00", "normal", "corrected"),
        ("18.00", "opening", "good"),
    ]
    assert [sales[-1][key] for key in ("time", "exec_id", "aggressor")] == [
        "2037-01-06T18:00:00.000000005Z",
        "10",
        "sell",
    ]
    bar = {"start": "2037-01-06T18:00:00Z", "open": "18.00", "high": "19.00", "low": "18.00", "close": "19.00"}
    assert (get("/bars/VX/F7")["items"], MinuteBar.objects.count()) == ([bar | {"volume": 3}], 1)
    assert get("/bars/VX/F7?trade_date=2037-01-05")["items"] == []


def test_implied_market_comes_from_the_legs_and_a_future_has_none(get):
    with live_feed(*curve(), add(1, "18.05", 4, "S"), add(2, "17.70", 9, symbol=FAR)):
        implied = get(f"/implied/{SPREAD}")
    assert (implied["stale"], implied["bid"], implied["ask"]) == (False, {"price": "-0.35", "quantity": 4}, None)
    assert get("/implied/VX/F7", 422) == {"detail": "VX/F7 is not a spread, so it has no implied market."}


def test_feeds_give_state_and_counters(get):
    with live_feed(add(1), add(2)) as hand:
        (feed,) = get("/feeds")["items"]
    (unit,) = feed["units"]
    assert (feed["state"], unit["sequence"], unit["orders"], unit["side_ahead"]) == ("live", 2, 2, "A")
    assert (unit["sides"][0]["address"], unit["sides"][0]["first"]) == (hand.address, 2)


def test_unknown_instrument_is_404_and_no_token_is_401(get):
    for route in ROUTES:
        assert "No instrument is called 'VX/Z9'" in get(f"/{route}/VX/Z9", 404)["detail"]
        assert "Name an instrument" in get(f"/{route}/%00", 404)["detail"]
    for path in ["feeds", "instruments", *(f"{route}/x" for route in ROUTES)]:
        assert Client().get(f"/api/v1/{path}").status_code == 401
