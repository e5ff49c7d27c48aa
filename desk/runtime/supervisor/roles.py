"""The desk's own processes. `desk serve` runs them all, and `desk run` one. It loads no settings."""

from collections.abc import Sequence

from desk.runtime.supervisor.client import python_module
from desk.runtime.supervisor.supervisor import Service


def worker(*takes: str) -> Service:
    return Service("worker", python_module("desk.runtime.processes.worker_process", *takes))


def scheduler() -> Service:
    return Service("scheduler", python_module("desk.runtime.processes.scheduler_process"))


def web_server(host: str, port: int, handed_over: Sequence[int] = ()) -> Service:
    command = python_module("desk.runtime.processes.web_process", host, port)
    return Service("web server", command, handed_over=list(handed_over))
