import contextlib
import signal
import sys

import psutil
import pytest

from desk.runtime.supervisor.client import Processes
from desk.runtime.supervisor.folder import FolderInUse, claimed, is_running
from desk.runtime.supervisor.supervisor import Service
from tests.support.desk import is_alive
from tests.support.waiting import wait_for

# It has a child of its own, as a worker has, and notes its start and its stop.
SERVICE = """
import os, signal, subprocess, sys, time
name, diary, seconds_to_stop = sys.argv[1:]
def note(*words):
    with open(diary, "a") as file:
        file.write(" ".join(map(str, [name, *words])) + "\\n")
signal.signal(signal.SIGTERM, lambda *_: (time.sleep(float(seconds_to_stop)), note("stopped"), sys.exit()))
note("started", os.getpid(), subprocess.Popen(["sleep", "120"]).pid)
time.sleep(120)
"""


class Kept:
    def __init__(self, folder, lock):
        self._diary = folder / "diary"
        self._diary.touch()
        command = [sys.executable, "-c", SERVICE]
        self.processes = Processes(
            [
                Service("exchange", [*command, "exchange", str(self._diary), "0"], stops_last=True),
                Service("worker", [*command, "worker", str(self._diary), "0.3"]),
            ],
            lock,
        )
        wait_for(lambda: len(self.lines("started")) == 2)

    def lines(self, *words):
        return [line.split() for line in self._diary.read_text().splitlines() if set(words) <= set(line.split())]

    def started(self, *words):
        return [psutil.Process(int(number)) for line in self.lines("started", *words) for number in line[2:]]


@pytest.fixture
def kept(tmp_path, capfd):
    with claimed(tmp_path) as lock:
        kept = Kept(tmp_path, lock)
    with contextlib.closing(kept.processes):
        yield kept


def test_closing_stops_the_worker_before_what_it_needs_and_leaves_no_process(kept):
    processes = kept.started()

    kept.processes.close()

    assert kept.lines("stopped") == [["worker", "stopped"], ["exchange", "stopped"]]
    wait_for(lambda: not any(map(is_alive, processes)))


def test_a_process_that_dies_is_started_again_without_its_children(kept):
    worker, its_child = kept.started("worker")

    worker.kill()

    wait_for(lambda: len(kept.lines("worker", "started")) == 2)
    assert wait_for(lambda: kept.processes.first_ending) == "worker was ended by signal 9"
    assert not is_alive(its_child)


def test_killing_the_supervisor_itself_still_leaves_no_process(kept):
    processes = kept.started()

    processes[0].parent().send_signal(signal.SIGKILL)
    wait_for(lambda: not kept.processes.are_supervised)
    kept.processes.close()

    wait_for(lambda: not any(map(is_alive, processes)))


def test_a_folder_stays_taken_until_its_last_process_has_gone(kept, tmp_path):
    assert is_running(tmp_path)
    with pytest.raises(FolderInUse, match="in use by another desk"), claimed(tmp_path):
        pass

    kept.processes.close()

    assert not is_running(tmp_path)
