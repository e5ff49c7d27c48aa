"""What the exchange does to every port at once: its daily restart, and a move to disaster recovery and back.

Each is a block, inside which the rest of its burst strikes.
"""

import contextlib
import time
from datetime import date

from cfedesk.simulator.core.listings.contracts import CALENDAR

_LONGER_THAN_A_SLICE_SECONDS = 2


@contextlib.contextmanager
def daily_restart(bench):
    """Both clocks go on to the same hour of the next business day. The other faults strike ports that are logging in.

    A day's messages cannot be replayed once it has ended, so the desk is first left to hear them, as after a close.
    """
    market = bench.market
    _await_quiet(bench)
    today = date.fromisoformat(market.command("status")["trade_date"])
    seconds = (CALENDAR.next_business_day(today) - today).total_seconds()
    market.end_spreads()
    for trader in bench.traders:
        trader.end_day()
    market.move_clock(seconds)
    bench.clock.step(seconds)
    bench.until_none(
        lambda: [] if market.command("status")["trade_date"] != today.isoformat() else ["It has not"],
        "The exchange should restart",
    )
    bench.resume()
    yield


@contextlib.contextmanager
def disaster_recovery(bench):
    """The primary is lost in the middle of trading. The return is announced, so trading pauses for it."""
    _move(bench, "dr")
    yield
    bench.trade()
    _await_quiet(bench)
    _move(bench, "primary")


def _move(bench, site):
    bench.market.promote(site)
    ports = [port | {"site": site} for port in bench.market.tables()["ports"]]
    bench.desk.tools.apply({"ports": ports})


def _await_quiet(bench):
    """Until every port is ready, and even the algos have sent nothing for a while."""

    def unrest():
        if down := bench.ports_down():
            return down
        before = bench.market.trading()
        time.sleep(_LONGER_THAN_A_SLICE_SECONDS)
        return bench.ports_down() or ([] if bench.market.trading() == before else ["Orders are still changing"])

    bench.pause()
    bench.until_none(unrest, "Trading should come to rest")


EXCHANGE_EVENTS = {"restart the exchange": daily_restart, "lose the primary site": disaster_recovery}
