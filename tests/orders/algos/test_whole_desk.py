"""An algo on the desk's real processes and feed, through the death of its runner and a restart."""

import psutil

from tests.support.algo_runner import EXITS
from tests.support.waiting import wait_for


def test_protection_outlives_its_runner_and_a_restart_and_sends_nothing_twice(demo_desk):
    desk, api, symbol = demo_desk, demo_desk.api(), demo_desk.symbol()
    where = {"account": "ACC1", "symbol": symbol}
    ticket = where | {"kind": "bracket", "side": "buy", "quantity": 10, "price": "18.00", **EXITS}
    entered = api.post("/algos", json=ticket)
    assert entered.status_code == 201, entered.text
    bracket = entered.json()["id"]

    def children(algo=bracket):
        return api.get(f"/orders?algo={algo}").json()["items"]

    def until_working(**leaves):
        wait_for(
            lambda: {o["algo_role"]: o["leaves"] for o in children() if o["status"] == "working"} == leaves, leaves
        )

    def outside(side, quantity, price):
        desk.exchange("order", symbol=symbol, side=side, quantity=quantity, price=price)

    until_working(entry=10)
    outside("sell", 4, "18.00")
    until_working(entry=6, stop=4, target=4)

    [(holder,)] = desk.query("SELECT holder FROM backbone_lease WHERE name = 'algos'")
    psutil.Process(int(holder.rpartition(":")[2])).kill()
    outside("sell", 3, "18.00")
    until_working(entry=3, stop=7, target=7)
    assert len(children()) == 3

    desk.restart()
    until_working(stop=7, target=7)
    wait_for(lambda: api.get(f"/algos/{bracket}").json()["alarm"] is None, "the alarm to clear")
    assert (len(children()), desk.run("verify").returncode) == (5, 0)

    api.delete(f"/algos/{bracket}")
    outside("buy", 1, "18.00")
    trail = where | {"kind": "trailing_stop", "trail_ticks": 4, "limit_ticks": 1}
    trailing = wait_for(lambda: api.post("/algos", json=trail).json().get("id"), "a live market")
    outside("buy", 1, "18.30")
    wait_for(lambda: [each["stop_price"] for each in children(trailing)] == ["18.10"], "the stop to follow the feed")
