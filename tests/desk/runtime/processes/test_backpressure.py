"""Daphne itself, serving an export without end to a reader that stalls."""

import select
import signal
import socket
import subprocess
import sys
import time

import httpx
import pytest

from tests.support.desk import desk_environment
from tests.support.waiting import wait_for

SERVER = """
import itertools, pathlib, socket, sys
from desk.runtime.processes.daphne_server import SocketServer
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.http import HttpResponse
from django.urls import path

get_asgi_application()
from desk.web.downloads import download
from desk.web.handler import Handler
from desk.runtime.processes import backpressure
from orders.store.arrival import arrival_time
from orders.reports.exports import Export

def pieces(how):
    for number in itertools.count(1) if how == "endless" else range(1, 4):
        pathlib.Path("made").write_bytes(bytes(number))
        yield bytes(2**18)
    if how == "failing":
        raise OSError("the database went away")

def lose_patience(request):
    backpressure.STALLED_READER_SECONDS = float(request.GET["seconds"])
    return HttpResponse()

urlpatterns = [
    path("arrival", lambda request: HttpResponse(str(arrival_time().timestamp()))),
    path("patience", lose_patience),
    path("<how>", lambda request, how: download(request, Export("x.csv", "text/csv", pieces(how)))),
]
settings.ROOT_URLCONF = "__main__"
SocketServer(Handler(), socket.socket(fileno=int(sys.argv[1]))).run()
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daphne")
    environment = desk_environment(folder / "data", DJANGO_SETTINGS_MODULE="desk.settings")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-c", SERVER, str(listener.fileno())]
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with (
            subprocess.Popen(command, env=environment, cwd=folder, pass_fds=[listener.fileno()]) as server,
            httpx.Client(base_url=url, timeout=60, trust_env=False) as client,
        ):
            client.server = server
            yield client, lambda: (folder / "made").stat().st_size
            server.kill()


def test_a_finished_download_leaves_its_connection_fit_for_the_next(served):
    client, _ = served
    assert [len(client.get("/short").content) for _ in range(2)] == [3 * 2**18] * 2


def test_a_download_that_fails_part_way_does_not_look_finished(served):
    client, _ = served
    with pytest.raises((httpx.ReadError, httpx.RemoteProtocolError)):
        client.get("/failing")


def connected(client):
    return socket.create_connection((client.base_url.host, client.base_url.port), timeout=30)


def test_a_reader_that_stays_stalled_is_cut_off(served):
    client, _ = served
    client.get("/patience?seconds=0.1")
    with connected(client) as reader:
        reader.sendall(b"GET /endless HTTP/1.1\r\nHost: localhost\r\n\r\n")
        hang_ups = select.poll()
        hang_ups.register(reader, select.POLLHUP)
        assert hang_ups.poll(30_000)
    client.get("/patience?seconds=60")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says when a connection's bytes came")
def test_a_request_arrives_when_its_bytes_do_though_the_web_process_is_frozen(served):
    client, _ = served
    client.get("/arrival")
    client.server.send_signal(signal.SIGSTOP)
    with connected(client) as reader:
        reader.sendall(b"GET /arrival HTTP/1.0\r\nHost: localhost\r\n\r\n")
        sent_by = time.time()
        time.sleep(1)
        client.server.send_signal(signal.SIGCONT)
        assert float(reader.makefile("rb").read().rpartition(b"\n")[2]) < sent_by + 0.5


def test_an_export_is_made_no_faster_than_it_is_read(served):
    client, made = served

    def has_stopped():
        before = made()
        time.sleep(0.5)
        assert made() < 200, "50 MB are waiting for a reader that has stalled"
        return made() == before

    with client.stream("GET", "/endless") as response:
        pieces = response.iter_raw(2**18)
        next(pieces)
        wait_for(has_stopped, "the export to wait")
        for _ in range(made() + 20):
            next(pieces)
