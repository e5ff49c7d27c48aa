"""Starts the desk's processes by forking a Python that has already imported their code: most of a start's cost.

Once `install` has been called, a `Popen` of `python -P -m desk...` is such a fork. Like any other, it is a child of its
caller, with the command line, environment, folder and files that were asked for, and it reads its own settings.
It needs Linux. Elsewhere, or with TESTS_COLD_START=1, each process starts the usual way.
"""

import atexit
import contextlib
import ctypes
import fcntl
import gc
import importlib
import inspect
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil

COLD_START = "TESTS_COLD_START"
PRELOADED = (
    *("desk.urls", "desk.cli.main", "desk.cli.demo", "desk.cli.exchange", "desk.runtime.supervisor.run"),
    *("marketdata.feeds.runner", "orders.gateway.port_runner", "django.db.backends.postgresql.base"),
    *("autobahn.twisted.websocket", "twisted.web.http", "twisted.internet.endpoints", "channels_redis.pubsub"),
    *("celery.apps.worker", "celery.concurrency.prefork", "celery.worker.consumer", "kombu.transport.redis"),
    *("celery.backends.base", "celery.events.receiver", "kombu.matcher", "desk.cli.django_setup"),
)
"""None may keep anything of its process or its desk when it is imported, as Twisted's reactor and Celery's app do."""

_PYTHON = [sys.executable, "-P", "-m"]
_READ_AT_START = ("PYTHON", "LD_", "LC_", "LANG", COLD_START)
_PARENTS = ("desk demo", "desk serve", "desk run", "desk.runtime.supervisor.supervisor")
_ROOM_FOR_A_COMMAND_LINE = " " * 16_000
_PR_SET_CHILD_SUBREAPER = 36
_execute_child = subprocess.Popen._execute_child
_lock = threading.Lock()


def install(server=None):
    """Without a server's socket, one is started when it is first needed."""
    usual, servers = _read_at_start(os.environ), {_mount_namespace(): server} if server else {}

    def execute_child(popen, *arguments):
        asked = inspect.signature(_execute_child).bind(popen, *arguments).arguments
        command = [] if asked["shell"] else [os.fsdecode(word) for word in asked["args"]]
        environment = dict(os.environ if asked["env"] is None else asked["env"])
        is_plain = not asked["preexec_fn"] and asked["uid"] is None and asked["umask"] == -1
        is_desk = command[:3] == _PYTHON and command[3].partition(".")[0] == "desk"
        if not (is_plain and is_desk and _read_at_start(environment) == usual):
            return _execute_child(popen, *arguments)
        streams = [asked["p2cread"], asked["c2pwrite"], asked["errwrite"]]
        files = {number: number if given == -1 else given for number, given in enumerate(streams)}
        files |= {number: number for number in asked["pass_fds"]}
        request = {"command": command, "environment": environment, "numbers": list(files)}
        request |= {"folder": str(Path(asked["cwd"] or ".").resolve()), "new_session": asked["start_new_session"]}
        with _lock:
            # The fault suite makes a new namespace, whose disks an earlier server would not see.
            if (namespace := _mount_namespace()) not in servers:
                servers[namespace] = _start_server()
            popen.pid = _ask(servers[namespace], request, files.values())
        popen._child_created = True
        popen._close_pipe_fds(
            *(asked[each] for each in ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite"))
        )
        return None

    subprocess.Popen._execute_child = execute_child


def descendants(process):
    """Those of a psutil.Process, parents first, without the servers that a forked desk has among them."""
    found = []
    for each in process.children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [] if __file__ in each.cmdline() else [each]
    return found


def _read_at_start(environment):
    """The variables that a fork would be too late for."""
    chosen = {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}
    return chosen | {"PYTHONPATH": list(dict.fromkeys(chosen.get("PYTHONPATH", "").split(os.pathsep)))}


def _mount_namespace():
    return Path("/proc/thread-self/ns/mnt").readlink()


def _start_server():
    ours, its = socket.socketpair(type=socket.SOCK_SEQPACKET)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TESTS_")}
    with its:
        command = [sys.executable, "-P", __file__, _ROOM_FOR_A_COMMAND_LINE]
        server = subprocess.Popen(command, stdin=its, stdout=subprocess.DEVNULL, env=environment)
    atexit.register(lambda: (ours.close(), server.wait()))
    return ours


def _ask(server, request, files):
    """The new process's id. The server orphans it, so that this process, a subreaper for the moment, is its parent."""
    reading, writing = os.pipe()
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    try:
        with os.fdopen(reading) as answer:
            with os.fdopen(writing):
                socket.send_fds(server, [json.dumps(request).encode()], [writing, *files])
            return int(answer.read())
    finally:
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 0)


def preload():
    """Import the code under stand-in settings and forget those. Returns the names of the ones that were read."""
    from django.apps import apps
    from django.conf import settings
    from django.db import connections
    from django.db.migrations.loader import MigrationLoader
    from django.utils.functional import empty

    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(DESK_DATA_DIR=folder, DJANGO_SETTINGS_MODULE="desk.settings")
        apps.populate(settings.INSTALLED_APPS)
        MigrationLoader(None)
        for name in PRELOADED:
            importlib.import_module(name)
    read = {name for name in vars(settings) if name.isupper()}
    del connections["default"], connections.settings, sys.modules["desk.settings"], sys.modules["desk"].settings
    connections._settings, settings._wrapped, tempfile.tempdir = None, empty, None
    return read


def _serve(link):
    """Returns only in a new process, with what was asked for and its files."""
    while True:
        message, files, *_ = socket.recv_fds(link, 1 << 20, 16)
        if not message:
            os._exit(0)
        if not (intermediate := os.fork()):
            if os.fork():
                os._exit(0)
            link.close()
            return json.loads(message), files
        os.waitpid(intermediate, 0)
        _close(files)


def _close(files):
    for number in files:
        os.close(number)


def _next_process(link):
    """One that starts others forks a server of its own first, since only an ancestor can adopt a process."""
    request, files = _serve(link)
    if not " ".join(request["command"][3:]).startswith(_PARENTS):
        return request, files, None
    ours, its = socket.socketpair(type=socket.SOCK_SEQPACKET)
    if os.fork():
        its.close()
        return request, files, ours
    ours.close()
    _close(files)
    return _next_process(its)


def _become(request, files, server):
    """Do what exec would."""
    # Out of the way of the numbers that the files must have.
    above = max(request["numbers"]) + 1
    answer, *moved = (fcntl.fcntl(number, fcntl.F_DUPFD, above) for number in files)
    _close(files)
    if server:
        with server as first:
            server = socket.socket(fileno=fcntl.fcntl(first, fcntl.F_DUPFD_CLOEXEC, above))
    for given, number in zip(moved, request["numbers"], strict=True):
        os.dup2(given, number)
    _close(moved)
    sys.stdin = sys.__stdin__ = _stream(0, "<stdin>", "r")
    sys.stdout = sys.__stdout__ = _stream(1, "<stdout>", "w")
    sys.stderr = sys.__stderr__ = _stream(2, "<stderr>", "w", buffering=1, errors="backslashreplace")
    if request["new_session"]:
        os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    time.tzset()
    sys.argv = request["command"][3:]
    _show_command_line(request["command"])
    with os.fdopen(answer, "w") as asker:
        print(os.getpid(), file=asker)
    importlib.reload(sys.modules["sitecustomize"])
    if server:
        install(server)
    gc.enable()


def _stream(number, name, mode, **options):
    stream = os.fdopen(number, mode, closefd=False, **options)
    stream.buffer.raw.name = name
    return stream


def _show_command_line(command):
    """Tests find a process by it. proc(5) says where it is."""
    start, end = map(int, Path("/proc/self/stat").read_text().rpartition(")")[2].split()[45:47])
    line = b"\0".join(map(os.fsencode, command))
    assert len(line) < end - start
    ctypes.memmove(start, line.ljust(end - start, b"\0"), end - start)


def _exit_at_once(ending):
    """Taking the interpreter apart would copy every page that it shares, and cost more than its start."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    os._exit(ending.status)


def main():
    gc.disable()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    atexit.register(_exit_at_once, ending := SimpleNamespace(status=1))  # The first to be registered runs last.
    link = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    preload()
    sys.modules["sitecustomize"].import_time_machine()
    gc.freeze()
    _become(*_next_process(link))
    try:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        sys.exit()
    except SystemExit as asked:
        ending.status = asked.code if isinstance(asked.code, int) else int(asked.code is not None)
        raise


if __name__ == "__main__":
    main()
