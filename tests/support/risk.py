"""Limits, positions and books, put in place by hand."""

from datetime import timedelta

from cfedesk.infra import bus
from cfedesk.protocols.pitch.book import Level
from cfedesk.protocols.values import parse_price
from marketdata.instruments.calendar import latest_trade_date
from marketdata.models import Instrument, Product
from marketdata.snapshots.keys import report_key
from marketdata.snapshots.schemas import REPORT, Market, Snapshot, UnitReport
from marketdata.snapshots.writer import write_snapshots
from orders.models import Limit, Position, Request


def limit(product="", **fields):
    named = Product.objects.get(code=product) if product else None
    return Limit.objects.create(name=f"L{Limit.objects.count() + 1}", product=named, **fields)


def hold(account, symbol, quantity, price="18.00", days_ago=0):
    instrument = Instrument.objects.get(symbol=symbol)
    position = Position.objects.get_or_create(account=account, instrument=instrument)[0]
    position.add(latest_trade_date() - timedelta(days_ago), quantity, parse_price(price), quantity)
    position.save()


def book(symbol, bid, *asks, replay=False):
    """Ten contracts at each price, under a live report."""
    levels = [Level(parse_price(price), 10, 1, ()) for price in (bid, *asks)]
    market = Market(symbol=symbol, bids=levels[:1], asks=levels[1:], replay=replay, time=1)
    with bus.redis_client().pipeline() as pipeline:
        write_snapshots(pipeline, 1, [Snapshot(market, [], None)])
        pipeline.execute()
    report("live")


def report(state, detail=""):
    bus.redis_client().set(report_key(1), REPORT.dump_json(UnitReport(feed_id=1, unit=1, state=state, detail=detail)))


def denial(desk, *terms, by=None, **more):
    answer = (by or desk.trader).call("post", "/orders", desk.ticket(*terms, **more))
    assert (answer.status_code, answer.json()["order"]["status"]) == (422, "denied")
    assert Request.objects.get(order=answer.json()["order"]["id"]).outcome == "denied"
    return answer.json()["detail"]
