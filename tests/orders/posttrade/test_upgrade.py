"""A desk on older tables keeps its trading, and the positions that commit 20f4d1a stored wrongly come out right.

It is one test, since each trip through the migrations takes many seconds.
"""

import pytest
from django.core.management import call_command
from django.db.migrations.loader import MigrationLoader

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.values import date_to_wire
from desk.ops.backups.archive import back_up, opened
from desk.ops.backups.loader import restore
from desk.ops.schema import MigrationState, migrate, migrate_to
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments
from orders.models import Port, Position
from orders.models.orders import NAMED_ELSEWHERE, Order
from orders.reports.verify import differences
from tests.support.books import TUESDAY, WEDNESDAY

pytestmark = [pytest.mark.postgres, pytest.mark.django_db(transaction=True)]

RELEASED = [("backbone", "0001_initial"), ("marketdata", "0002_indexes"), ("orders", "0002_indexes")]
VX, FAR, VA, CALL = "000VX1", "000VX2", "000VA1", "VIX980715C00020000"
POINT = 10**7
MAPPING = {"accrued_day_variance": "192.000000000000", "num_final_returns": 252, "num_elapsed_returns": 189}


def trade(books, scripted_exchange):
    terms = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([terms | {"symbol": VA, "product": "VA"}, {"symbol": CALL}])
    Instrument.objects.filter(symbol=VA).update(variance=MAPPING)
    Port.objects.update(revision="1.0")
    for symbol, price in ((VX, "21.325"), (FAR, "22.00"), (VA, "20.00")):
        books.settle(symbol, TUESDAY, price)
    books.open(VX, 10, "15.00")
    books.trade(FAR, -2, "22.50")
    books.open(FAR, 5, "20.00")
    _, sent = scripted_exchange.order("sell", 1, "23.00", symbol=FAR)
    scripted_exchange.fill(sent, 1, 1, "23.00", trade_date=date_to_wire(WEDNESDAY))

    _, sent = scripted_exchange.order("buy", 10, "20.00", symbol=VA, exchange_order_id=1001)
    dated = {"trade_date": date_to_wire(TUESDAY)}
    scripted_exchange.fill(sent, 2, 10, "20.00", pending_status="P", **dated)
    same = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": VA, "last_shares": 10, "last_px": sent.price}
    cleared = {"clearing_symbol": VA, "clearing_price": 2_900_000, "clearing_size": 1000}
    scripted_exchange.say(messages.VarianceRestatement(exec_id=2, **same, **dated, **cleared))
    books.trade(VA, 10, "18.00", account="ACC2")
    books.trade(CALL, 5, "1.70", day=TUESDAY)
    books.trade(CALL, -3, "2.00", day=TUESDAY)


def store_on_the_first_tables():
    migrate_to([("backbone", "0001_initial"), ("marketdata", "0001_initial")])
    assert ("orders", "0002_indexes") not in MigrationState().applied
    assert MigrationState().is_older


def store_as_released():
    """That version counted an opening as a trade of its date, in the order in which adjustments were made."""
    migrate_to(RELEASED)
    rows = MigrationLoader(None).project_state(RELEASED).apps.get_model("orders", "Position").objects
    began_flat = {"opening_cost": 0, "opening_realised": 0, "opening_contracts": 0}
    rows.filter(instrument__symbol=VX).update(day_quantity=10, day_cost=150 * POINT, **began_flat)
    rows.filter(instrument__symbol=FAR).update(day_quantity=2, day_cost=32 * POINT, **began_flat)


def test_trading_is_kept_and_positions_come_out_right_after_an_upgrade_and_after_a_restore(
    books, scripted_exchange, tmp_path
):
    trade(books, scripted_exchange)
    counted_today = list(Position.objects.order_by("pk").values())
    before = trading_shown(books.desk.trader)
    assert all(before)
    try:
        store_on_the_first_tables()
        store_as_released()
        back_up(tmp_path / "desk.zip")
        migrate()
        assert trading_shown(books.desk.trader) == before
        assert Order.objects.filter(NAMED_ELSEWHERE).count() == len(before[0]), "a search finds them under any id"
        check_positions(books, counted_today)

        call_command("flush", interactive=False, verbosity=0)
        with opened(tmp_path / "desk.zip") as backup:
            restore(backup, is_current=True)
        check_positions(books, counted_today)
    finally:
        migrate()


def trading_shown(trader):
    """Without the position in variance units, to which the upgrade gives a mark: `check_positions` has that one."""
    positions = [each for each in trader.items("/positions") if not each["in_variance_units"]]
    return trader.items("/orders"), trader.items("/executions"), positions


def check_positions(books, counted_today):
    for symbol, bid, ask in ((VX, "21.25", "21.30"), (FAR, "21.95", "22.05"), (VA, "18.60", "18.70")):
        books.quote(symbol, bid, ask)
    Port.objects.update(revision="1.1")
    assert books.shows(VX, "opening_quantity", "day_pnl") == [10, "-500.00"]
    assert books.shows(FAR, "opening_quantity", "quantity", "day_pnl") == [5, 2, "2000.00"]
    assert books.shows(VA, "open_pnl", account="ACC2") == ["6500.00"]
    # 192 + 18.65² / 4, against yesterday's 192 + 20² / 4.
    assert books.shows(VA, "mark", "day_pnl", in_variance_units=True) == ["278.9556", "-13044.40"]
    assert books.shows(CALL, "awaiting_expiry_booking", "realised_pnl") == [True, "90.00"]
    assert list(Position.objects.order_by("pk").values()) == counted_today
    assert differences() == []
