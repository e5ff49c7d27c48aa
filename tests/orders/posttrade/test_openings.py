"""An opening is held as its trade date begins, so only the move since the last settlement is today's."""

from orders.models import Adjustment, Position
from orders.posttrade.positions.adjustments import book_adjustments
from orders.reports.verify import differences
from tests.support.books import THURSDAY, TUESDAY, WEDNESDAY
from tests.support.risk import denial, limit

VX = "000VX1"
FIGURES = ("opening_quantity", "quantity", "day_pnl", "open_pnl")


def open_ten(books, price="15.00", bid="21.25", ask="21.30"):
    books.settle(VX, TUESDAY, "21.325")
    books.quote(VX, bid, ask)
    books.open(VX, 10, price)


def test_an_opening_is_measured_from_yesterdays_settlement(books):
    open_ten(books)
    assert books.shows(VX, "mark", *FIGURES) == ["21.275", 10, 10, "-500.00", "62750.00"]
    assert differences() == []


def test_an_openings_old_loss_does_not_trip_the_daily_loss_limit(books):
    limit(max_daily_loss=1000)
    open_ten(books, price="30.00")
    assert books.desk.enter("buy", 1, "21.25")


def test_an_openings_old_profit_does_not_hide_todays_loss(books):
    limit(max_daily_loss=1000)
    open_ten(books, bid="20.00", ask="20.05")
    assert "has lost $13,000" in denial(books.desk, "buy", 1, "20.00")


def test_an_opening_comes_before_trades_that_were_booked_first(books):
    books.trade(VX, -4, "21.50")
    open_ten(books)
    books.trade(VX, 1, "21.00")
    # 4 × (21.50 - 21.325) + 6 × (21.275 - 21.325) + (21.275 - 21.00)
    assert books.shows(VX, "opening_quantity", "quantity", "day_pnl", "realised_pnl") == [10, 7, "675.00", "26000.00"]
    assert differences() == []


def test_a_replaced_opening_is_still_no_trade(books):
    open_ten(books)
    books.open(VX, 4, "16.00")
    assert books.shows(VX, *FIGURES) == [4, 4, "-200.00", "21100.00"]
    assert differences() == []


def test_an_opening_rolls_into_the_next_day(books):
    open_ten(books)
    books.settle(VX, WEDNESDAY, "21.20")
    books.turn_to(THURSDAY)
    assert books.shows(VX, *FIGURES) == [10, 10, "750.00", "62750.00"]


def test_an_opening_with_no_settlement_for_yesterday_has_no_figure_for_today(books):
    books.quote(VX, "21.25", "21.30")
    books.open(VX, 10, "15.00")
    assert books.shows(VX, *FIGURES) == [10, 10, None, "62750.00"]


def test_the_remainder_of_an_average_stays_in_the_cost(books):
    books.open(VX, 3, "19.3667")
    opening = Adjustment.objects.get()
    opening.cost_remainder = -1
    book_adjustments([opening])
    books.trade(VX, -3, "20.00")
    assert (books.shows(VX, "realised_pnl"), Position.objects.get().cost) == (["1900.00"], 0)
    assert differences() == []
