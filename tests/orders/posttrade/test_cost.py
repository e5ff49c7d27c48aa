"""What a read costs in queries must not grow with the fills in it."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import decode, encode
from orders.gateway.boe3.inbound import from_wire
from orders.models import DropCopy
from tests.support.drops import NOW, copied_fill, either_first

CLEARING_TABLES = ("execution", "restatement", "correction", "position", "signoff", "dropcopy")


def queries_of(action, *arguments):
    """Less the inserts, which are split by their number of rows."""
    with CaptureQueriesContext(connection) as made:
        action(*arguments)
    return [each["sql"] for each in made if not each["sql"].startswith("INSERT")]


def test_a_read_with_no_fills_asks_nothing_of_the_books(scripted_exchange):
    scripted_exchange.trading_stack.enter("buy", 10)
    made = queries_of(scripted_exchange.acknowledge, scripted_exchange.send(), 1000)
    assert made
    assert [sql for sql in made if any(f'"orders_{table}"' in sql for table in CLEARING_TABLES)] == []


@either_first
def test_many_fills_in_one_read_cost_the_queries_of_two(scripted_exchange, drop, step):
    _, sent = scripted_exchange.order("buy", 30)
    same = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": sent.symbol, "trade_date": 20261221}
    same |= {"last_shares": 1, "last_px": 180_000, "transaction_time": NOW}

    def on_port(ids):
        fills = [messages.OrderExecution(exec_id=each, leaves_qty=30 - each, **same) for each in ids]
        numbered = enumerate(fills, scripted_exchange.records.session.last_received + 1)
        scripted_exchange.records.received([from_wire(decode(encode(fill, sequence=at))) for at, fill in numbered], NOW)

    def on_drop(ids):
        drop.say(*(copied_fill(sent.cl_ord_id, each, 1, leaves=30 - each, at=NOW, t38=30) for each in ids))

    _, two, many = (
        [len(queries_of(report, ids)) for report in [on_port, on_drop][::step]] for ids in ([1], [2, 3], range(4, 23))
    )
    assert many == two
    assert (scripted_exchange.trading_stack.positions(), DropCopy.objects.count()) == ({("ACC1", "000VX1"): 22}, 22)
