from datetime import datetime

import pytest

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import time_to_wire
from tests.cfedesk.simulator.wire import Boe, Recovery, new_order, positions


def at(*moment):
    return time_to_wire(datetime(*moment, tzinfo=CHICAGO))


@pytest.mark.parametrize(
    ("now", "previous", "today"),
    [
        ((2027, 1, 5, 16, 6), "2027-01-05", "2027-01-06"),
        ((2027, 1, 16, 12), "2027-01-15", "2027-01-19"),  # A Saturday, before a holiday.
    ],
)
def test_previous_day_lasts_through_a_stop_until_the_restart(make_exchange, clock, now, previous, today):
    def day():
        status = exchange.command("status")
        return status["trade_date"], status["previous_day"]

    clock.now = at(*now)
    exchange = make_exchange(previous_day=True).__enter__()
    exchange.stop()
    exchange.start()
    assert day() == (previous, True)
    exchange.command("restart")
    assert day() == (today, False)
    exchange.stop()
    exchange.start()
    assert day() == (today, False)


def test_previous_day_that_was_left_unfinished_is_closed_at_the_next_start(make_exchange, clock):
    exchange = make_exchange(previous_day=True).__enter__()
    exchange.stop()
    clock.advance(2 * 86_400)
    exchange.start()
    status = exchange.command("status")
    assert (status["trade_date"], status["previous_day"]) == ("2027-01-07", False)


def test_both_days_have_a_market_with_their_own_times_and_listings(make_exchange, closing, clock):
    clock.now = at(2027, 1, 21, 9)  # January's VX expired the day before.
    exchange = make_exchange(previous_day=True, quiet=False).__enter__()

    def trade_tas():
        trader = closing(Boe(exchange.port())).log_in()
        trader.send(new_order("A", exchange.symbol("VXT", 1), quantity=1, price="0.02"))
        execution = trader.until(m.OrderExecution)[-1]
        spinner = closing(Recovery(exchange.feed().spin_address))
        assert spinner.log_in() == "A"
        reference = next(each for each in spinner.spin()[1] if isinstance(each, p.TimeReference))
        spinner.socket.close()
        assert reference.trade_date == execution.trade_date
        return execution.trade_date, execution.transaction_time, exchange.instruments()[0]["name"]

    assert trade_tas() == (20270120, at(2027, 1, 20, 13), "VX/F7")
    february = exchange.symbol("VX", 1)
    settled = exchange.command("settle")["settlements"][february]
    exchange.command("restart")
    assert (exchange.instruments()[0]["settlement"], positions(exchange)) == (settled, {february: 1})
    assert trade_tas() == (20270121, clock.now, "VX/G7")
