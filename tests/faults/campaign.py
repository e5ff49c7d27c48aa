"""Rounds of faults with one seed after another, some side by side, until enough faults have been struck."""

import multiprocessing
import signal
import time
from multiprocessing.connection import wait

from tests.faults.desks import DESKS
from tests.faults.rounds import Round, play

DATABASES = [*DESKS, "mixed"]
_STAGGER_SECONDS = 10
"""Between two rounds' starts, since a start is what needs most of the CPU."""


class Campaign:
    def __init__(self, seed, count, round_size, database, only=()):
        self._seed, self._count, self._round_size, self._database, self._only = seed, count, round_size, database, only
        self.ended, self.is_stopped = [], False
        self._running = {}
        """Each round with its process, by the pipe that its outcome comes on."""

    def run(self, jobs):
        """After Ctrl-C or SIGTERM, it returns once the rounds that were running have cleared up."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._stop)
        start_at = 0
        while (planned := self._next()) or self._running:
            if planned and len(self._running) < jobs and (time.monotonic() >= start_at or not self._running):
                self._start(planned)
                start_at = time.monotonic() + _STAGGER_SECONDS
            for results in wait(list(self._running), timeout=1):
                self._end(results)
            if self.is_stopped:
                for _, process in self._running.values():
                    process.terminate()

    def _stop(self, *_):
        self.is_stopped = True

    def _next(self):
        running = [each for each, _ in self._running.values()]
        return None if self.is_stopped else self.round_after(self.ended, running)

    def round_after(self, ended, running):
        """What a failed round left unstruck is made up, unless it struck nothing: then the next might well not."""
        counts = [(each.database, each.struck.total() or each.count) for each in ended]
        counts += [(each.database, each.count) for each in running]
        if (total := sum(count for _, count in counts)) >= self._count:
            return None
        database = self._database
        if database == "mixed":
            database = (
                "postgres" if 4 * sum(count for name, count in counts if name == "postgres") <= total else "sqlite"
            )
        return Round(self._seed + len(counts), database, min(self._round_size, self._count - total), self._only)

    def _start(self, planned):
        context = multiprocessing.get_context("spawn")
        results, sender = context.Pipe(duplex=False)
        with sender:
            (process := context.Process(target=play, args=(planned, sender))).start()
        self._running[results] = planned, process

    def _end(self, results):
        this, process = self._running.pop(results)
        try:
            this = results.recv()
        except EOFError:
            if self.is_stopped:
                return
            this.failure = f"Its process ended with no outcome. To repeat it: {this}"
        finally:
            results.close()
            process.join()
        self.ended.append(this)
        outcome = f"FAILED. {this.failure}" if this.failure else "No differences."
        so_far = f"So far: {sum(each.struck.total() for each in self.ended)} of {self._count}."
        this.say(f"Ended on {this.database}, after {this.struck.total()} faults. {so_far} {outcome}")
