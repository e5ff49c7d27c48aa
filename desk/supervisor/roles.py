"""The desk's own processes. `desk serve` runs them all, and `desk run` one. It loads no settings."""

from collections.abc import Sequence

from desk.supervisor.keeper import Service
from desk.supervisor.processes import python_module


def worker(*takes: str) -> Service:
    return Service("worker", python_module("desk.supervisor.worker_process", *takes))


def scheduler() -> Service:
    return Service("scheduler", python_module("desk.supervisor.scheduler_process"))


def web_server(host: str, port: int, handed_over: Sequence[int] = ()) -> Service:
    command = python_module("desk.supervisor.web_process", host, port)
    return Service("web server", command, handed_over=list(handed_over))
