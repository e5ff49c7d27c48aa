"""The two ways to run a desk, as real processes, with the parts that faults are aimed at."""

import contextlib
import shutil
import sqlite3

import psutil
import psycopg

from cfedesk.infra.addresses import split_address
from cfedesk.simulator.standard import standard_config
from desk import datadir
from tests.faults.disk import SmallDisk, can_mount
from tests.support.cluster import Cluster
from tests.support.desk import RunningDesk, is_alive
from tests.support.fork_server import descendants


class Desk:
    """A subclass has `tools` (for desk commands), `web_addresses`, `disk`, `processes` and `restart_the_dead`."""

    disk = None

    def __init__(self, folder, market):
        self.folder, self._market = folder, market
        self._cleanup = contextlib.ExitStack()

    def __enter__(self):
        with self._cleanup as cleanup:
            self._start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        _those(self.processes(), psutil.Process.resume)  # Ctrl-C may have come in the middle of a fault.
        self._cleanup.close()

    def follow_logs(self):
        """Return a function that gives all that has been logged since this call."""
        starts = {path: path.stat().st_size for path in self.folder.glob("*.log")}

        def since(path):
            with path.open("rb") as log:
                log.seek(starts[path])
                return log.read().decode(errors="replace")

        return lambda: "".join(map(since, starts))

    def keep_database(self):
        """As a backup beside the logs, since the small disk goes with the run."""
        self.tools.run("backup", self.folder / "backup.zip", check=False)

    def gateway(self, port):
        """Found by its socket, so it is the process that really holds the session."""
        taps = [split_address(tap.address) for tap in self._market.taps[port]]
        return self._workers("tcp4", lambda socket: socket.raddr in taps and socket.status == psutil.CONN_ESTABLISHED)

    def feed_handler(self, *, of_options=False):
        feed = self._market.options_feed if of_options else self._market.config.feeds[0]
        return self._workers("udp4", lambda socket: socket.laddr == split_address(feed.addresses[0]))

    def algo_runner(self):
        """The newest holder of its lease. With the database away or frozen, none is found."""
        with contextlib.suppress(sqlite3.Error, psycopg.Error):
            holders = self.tools.query("SELECT holder FROM backbone_lease WHERE name = 'algos'", seconds=2)
            return _those(self.processes(), lambda process: any(h.endswith(f":{process.pid}") for (h,) in holders))
        return []

    def daphne(self):
        return self._running("desk.runtime.processes.web_process")

    def scheduler(self):
        return self._running("desk.runtime.processes.scheduler_process")

    def redis(self):
        return _those(self.processes(), lambda process: process.name() == "valkey-server")

    def _running(self, *words):
        return _those(self.processes(), lambda process: set(words) & set(process.cmdline()))

    def _workers(self, kind, has):
        """While Redis is away, a port may be held by a child of the scheduler."""
        holders = self._running(
            "desk.runtime.processes.worker_process", "desk.runtime.processes.fallback_gateway_process"
        )
        return _those(holders, lambda process: any(map(has, process.net_connections(kind))))


def _those(processes, is_wanted):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            found += [process] if is_alive(process) and is_wanted(process) else []
    return found


def _reserved_ports():
    """No other round and no outgoing connection can take these while their servers are dead, as it could a free one."""
    return (split_address(port.addresses[0])[1] for port in standard_config(free_ports=True).ports)


class Embedded(Desk):
    """`desk serve`, with SQLite and its own Redis."""

    name = "sqlite"

    def _start(self):
        self.tools = RunningDesk(self.folder, "serve", environment={"TMPDIR": self.folder}, on_postgres=False)
        self.tools.port = next(_reserved_ports())
        self.tools.data_dir.mkdir(mode=0o700)
        if can_mount():
            self.disk = self._cleanup.enter_context(contextlib.closing(SmallDisk(self.tools.data_dir, 256)))
        self._cleanup.callback(shutil.rmtree, datadir.socket_dir(self.tools.data_dir), ignore_errors=True)
        self.tools.with_tables().apply(self._market.tables())
        self.tools.start()
        self._cleanup.callback(self.tools.stop)
        self.web_addresses = [f"127.0.0.1:{self.tools.port}"]

    def processes(self):
        if self.tools.process.poll() is not None:
            return []
        first = psutil.Process(self.tools.process.pid)
        return [first, *descendants(first)]

    def restart_the_dead(self):
        """As systemd would. The desk itself replaces any one of its processes."""
        if self.tools.process.poll() is not None:
            self.tools.launch()

    def lock_database(self):
        """Hold SQLite's write lock, until what this returns is closed. None if somebody else has it."""
        link = sqlite3.connect(self.tools.data_dir / "desk.sqlite3", timeout=0.3)
        try:
            link.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError:
            link.close()
            return None
        return link


class Clustered(Desk):
    """The commands of docker-compose.yml: PostgreSQL, two web processes, two gateway workers and the rest."""

    name = "postgres"

    def _start(self):
        self._cluster = self._cleanup.enter_context(_Cluster(self.folder, self._market))
        self.tools, self.disk = self._cluster.tools, self._cluster.disk
        ports = (self._cluster.variables[name] for name in ("WEB_PORT", "SECOND_WEB_PORT"))
        self.web_addresses = [f"127.0.0.1:{port}" for port in ports]

    def processes(self):
        return [process for container in self._cluster.containers.values() for process in container.processes()]

    def restart_the_dead(self):
        """As Docker would."""
        for container in self._cluster.containers.values():
            if container.service["restart"] != "no" and container.process.poll() is not None:
                container.start()

    def database(self):
        return self._cluster["postgres"].processes()

    def database_backends(self):
        return _those(self.database(), lambda process: " desk desk 127.0.0.1" in " ".join(process.cmdline()))


class _Cluster(Cluster):
    """With our exchange in place of its own, and PostgreSQL's files on a small disk."""

    disk = None

    def __init__(self, folder, market):
        servers = ("POSTGRES_PORT", "REDIS_PORT", "WEB_PORT", "SECOND_WEB_PORT")
        super().__init__(folder, **dict(zip(servers, _reserved_ports(), strict=False)))
        del self._services["exchange"]
        self.paper, self.tables, self.exchange = market.config, market.tables(), market.command

    def _replicas(self, name, service):
        if name == "postgres" and can_mount():
            self.disk = SmallDisk(self.postgres.folder / "data", 512)
        return super()._replicas(name, service)

    def _stop(self):
        with contextlib.redirect_stdout(None):  # It prints every log.
            super()._stop()
        if self.disk:
            self.disk.close()


DESKS = {desk.name: desk for desk in (Embedded, Clustered)}
