"""Each kind of fault, and a seeded plan of them.

A fault is a function of the bench and an Aim. It returns a Blow, or None while there is nothing for it to strike.
"""

import contextlib
import random
import re
import signal
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import psutil

from tests.faults.exchange_events import EXCHANGE_EVENTS, daily_restart
from tests.support.desk import is_alive
from tests.support.waiting import wait_for

_DISK_IS_FULL = re.compile("disk is full|No space left|disk I/O error")
_SECONDS = ((0.1, 1), (0.1, 1), (1, 4), (1, 4), (4, 7), (7, 13))
"""Around the desk's own limits: 2 s for an order to leave, a lease of 3.5 s, 5 s of silence, 10 s for a hang."""
_CLOCK_STEPS = (1.5, 5, 30, 3600)
_MOST_RESTARTS = 4
"""In a round. After a week, the exchange and the event log forget."""


class Aim(NamedTuple):
    port: str
    number: int
    """It chooses among processes or relays, and the moment."""


class Blow(NamedTuple):
    has_landed: Callable[[], bool]
    """Asked again and again while it lasts. It is not healed until this has been true."""
    heal: Callable[[], object] = lambda: None
    keeps_down: bool = False
    """Whatever is dead is not started again from outside until it is healed."""


def _one(processes, aim):
    return processes and [processes[aim.number % len(processes)]]


def _worker(desk, aim):
    """With every port that it holds."""
    with contextlib.suppress(psutil.Error):
        for gateway in desk.gateway(aim.port):
            return [gateway.parent(), *gateway.parent().children()]
    return []


PARTS = {
    "the gateway": lambda desk, aim: desk.gateway(aim.port),
    "a worker": _worker,
    "the feed handler": lambda desk, aim: desk.feed_handler(),
    "the options feed handler": lambda desk, aim: desk.feed_handler(of_options=True),
    "the algo runner": lambda desk, aim: desk.algo_runner(),
    "Daphne": lambda desk, aim: _one(desk.daphne(), aim),
    "the scheduler": lambda desk, aim: desk.scheduler(),
    "Redis": lambda desk, aim: desk.redis(),
    "everything": lambda desk, aim: desk.processes(),
}
POSTGRES_PARTS = {
    "the database": lambda desk, aim: desk.database(),
    "a database backend": lambda desk, aim: _one(desk.database_backends(), aim),
}


def _signal(processes, number):
    """Returns those that it reached."""
    reached = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)
            reached.append(process)
    return reached


def _is_frozen(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_STOPPED
    return False


def _reads(relays, *directions):
    return sum(len(getattr(each, way)) for relay in relays for each in list(relay.connections) for way in directions)


def _await_bad_moment(bench, aim):
    """A few milliseconds after a message has passed, from a client or on the port, while it is being dealt with."""
    relays = bench.web_relays if aim.number % 3 == 0 else [bench.market.relays[aim.port]]
    before, deadline = _reads(relays, "requests", "answers"), time.monotonic() + 0.5
    while _reads(relays, "requests", "answers") == before and time.monotonic() < deadline:
        time.sleep(0.001)
    time.sleep(aim.number % 20 / 1000)


def _stop(find, bench, aim):
    """Those found, and any that a group of them forked meanwhile."""
    if found := find():
        _await_bad_moment(bench, aim)
    stopped = _signal(found, signal.SIGSTOP)
    if len(stopped) > 1:
        stopped += _signal([each for each in find() if each not in stopped], signal.SIGSTOP)
    return stopped


def kill(part, bench, aim):
    """All are stopped first, so that none has a moment to notice the others' end."""
    if victims := _signal(_stop(lambda: part(bench.desk, aim), bench, aim), signal.SIGKILL):
        return Blow(lambda: not any(map(is_alive, victims)), keeps_down=True)
    return None


def freeze(part, bench, aim):
    victims = _stop(lambda: [each for each in part(bench.desk, aim) if not _is_frozen(each)], bench, aim)
    wait_for(lambda: all(_is_frozen(each) or not is_alive(each) for each in victims), "the processes to stop")
    if any(map(_is_frozen, victims)):
        return Blow(lambda: True, lambda: _signal(reversed(victims), signal.SIGCONT))
    return None


def _ports_relay(bench, aim):
    return bench.market.relays[aim.port] if aim.port in bench.market.connected() else None


def _clients_relay(bench, aim):
    return _one(bench.web_relays, aim)[0]


def cut(bench, aim):
    if relay := _ports_relay(bench, aim):
        _await_bad_moment(bench, aim)
        before = len(relay.connections)
        relay.cut()
        return Blow(lambda: aim.port not in bench.market.connected() or len(relay.connections) > before)
    return None


def stall(find, direction, ending, bench, aim):
    """It has landed when something is being held. Then that is delivered late ("release"), or lost ("cut")."""
    if not (relay := find(bench, aim)):
        return None
    getattr(relay, direction).clear()
    before = _reads([relay], direction)
    return Blow(lambda: _reads([relay], direction) > before, getattr(relay, ending))


def fill_disk(bench, aim):
    """It has landed when a write has failed, since both databases first use up the room in their own files."""
    desk = bench.desk
    logged = desk.follow_logs()

    def has_landed():
        desk.disk.fill()
        return bool(_DISK_IS_FULL.search(logged()))

    desk.disk.fill()
    return Blow(has_landed, desk.disk.free)


def lock_database(bench, aim):
    """SQLite is no process. To the desk, this is what a frozen one would be."""
    link = bench.desk.lock_database()
    return link and Blow(lambda: link.in_transaction, link.close)


def cut_database(bench, aim):
    """Each backend hangs up, in the middle of whatever it was doing."""
    backends = bench.desk.database_backends()
    _await_bad_moment(bench, aim)
    if victims := _signal(backends, signal.SIGTERM):
        return Blow(lambda: not all(map(is_alive, victims)))
    return None


def spoil_feeds(bench, aim):
    """On both sides, so that some gaps must be asked for."""
    bench.market.command("feed_faults", lose=0.3, repeat=0.1, reorder=0.1, seed=aim.number)
    return Blow(lambda: True, lambda: bench.market.command("feed_faults"))


def step_clock(sign, bench, aim):
    """It is then put right, which is a step the other way. The exchange keeps the true time."""
    seconds = sign * _CLOCK_STEPS[aim.number % len(_CLOCK_STEPS)]
    _await_bad_moment(bench, aim)
    bench.clock.step(seconds)
    return Blow(lambda: True, lambda: bench.clock.step(-seconds))


def run_bot(bench, aim):
    """It has landed when one of its limits has stopped it. Next time it goes the other way."""
    before = {bot: len(bot.orders) for bot in bench.bots}

    def has_landed():
        return any("Bot" in order["reason"] for bot in before for order in list(bot.orders.values())[before[bot] :])

    def stop():
        for bot in bench.bots:
            bot.is_paused = True

    for bot in bench.bots:
        bot.side, bot.is_paused = "sell" if bot.side == "buy" else "buy", False
    return Blow(has_landed, stop)


def faults_for(desk, clock):
    """By name. What follows the verb is its subject, and two faults of one subject never overlap."""
    on_postgres = desk.name == "postgres"
    parts = PARTS | (POSTGRES_PARTS if on_postgres else {})
    faults = {f"{how.__name__} {name}": partial(how, part) for name, part in parts.items() for how in (kill, freeze)}
    faults["cut a port"] = cut
    for subject, find in (("a port", _ports_relay), ("a client", _clients_relay)):
        for direction in ("requests", "answers"):
            faults[f"delay {subject}'s {direction}"] = partial(stall, find, direction, "release")
            faults[f"lose {subject}'s {direction}"] = partial(stall, find, direction, "cut")
    faults |= {"disconnect the database": cut_database} if on_postgres else {"lock the database": lock_database}
    faults |= {"spoil the feeds": spoil_feeds, "unleash a runaway bot": run_bot}
    faults |= {name: event for name, event in EXCHANGE_EVENTS.items() if clock or event is not daily_restart}
    if clock:
        faults |= {"advance the clock": partial(step_clock, 1), "rewind the clock": partial(step_clock, -1)}
    return faults | ({"fill the disk": fill_disk} if desk.disk else {})


_OFTENER = ("kill the gateway", "kill the gateway", "freeze the gateway", "fill the disk")


class Planned(NamedTuple):
    name: str
    aim: Aim
    after: float
    """Seconds from the blow before it in its burst, or from the burst's start."""
    lasts: float

    @property
    def subject(self):
        return self.name.partition(" ")[2].partition("'")[0]

    def __str__(self):
        where = f" ({self.aim.port})" if self.subject in ("a port", "the gateway", "a worker") else ""
        if self.subject == "the clock":
            where = f" by {_CLOCK_STEPS[self.aim.number % len(_CLOCK_STEPS)]} s"
        return self.name if self.name in EXCHANGE_EVENTS else f"{self.name}{where}, {self.lasts:.1f} s"


def plan(seed, count, names, ports):
    """Bursts of one to five faults, which overlap or strike a desk that is still recovering.

    The kinds are dealt like cards, so that none is left out by chance. An event of the exchange begins a burst.
    """
    chance, deck, bursts = random.Random(seed), [], []
    cards = [*names, *(name for name in _OFTENER if name in names)]
    room = restarts = 0
    for _ in range(count):
        if not (deck := deck or chance.sample(cards, len(cards))):
            break
        aim = Aim(chance.choice(ports), chance.randrange(1000))
        fault = Planned(deck.pop(), aim, chance.uniform(0, 2), chance.uniform(*chance.choice(_SECONDS)))
        if EXCHANGE_EVENTS.get(fault.name) is daily_restart and (restarts := restarts + 1) == _MOST_RESTARTS:
            cards.remove(fault.name)
        if not room or fault.name in EXCHANGE_EVENTS or any(fault.subject == other.subject for other in bursts[-1]):
            bursts.append([])
            room = chance.randint(1, 5)
        bursts[-1].append(fault)
        room -= 1
    return bursts
