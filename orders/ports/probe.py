"""A connection test: a bare TCP connect to each of a port's own addresses. It sends nothing and never logs in."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from enum import StrEnum

from django.conf import settings

from cfedesk.infra.addresses import is_loopback, split_address
from orders.models.ports import PortState
from orders.ports.status import PortStatus

TIMEOUT_SECONDS = 2.0


class Outcome(StrEnum):
    IN_USE = "in use"
    OPEN = "open"
    REFUSED = "refused"
    SILENT = "no answer"
    UNKNOWN_HOST = "unknown host"
    UNREACHABLE = "unreachable"
    NOT_TRIED = "not tried"


_MEANINGS = {
    Outcome.IN_USE: "The session is logged in here, so it was left alone.",
    Outcome.OPEN: "It takes connections. Only a login shows whether the session and password are right.",
    Outcome.REFUSED: "Nothing listens there. The exchange may be closed or restarting, or the port number is wrong.",
    Outcome.SILENT: f"Nothing came back in {TIMEOUT_SECONDS:.0f} seconds. Check the address, route and firewall.",
    Outcome.UNKNOWN_HOST: "The name was not found. Check its spelling, or give an IP address.",
    Outcome.UNREACHABLE: "This machine has no way to it. Check its network and routes.",
    Outcome.NOT_TRIED: "The demo connects only to this machine.",
}
_STANDBY = "That is normal: of A and B, the standby refuses until Cboe promotes it."
_DISASTER_RECOVERY = "It takes connections. C does so all day, but rejects orders until Cboe promotes it."
_OPEN_TO_FIX = (
    "It takes connections. CFE drops a logon, without a word, if its ids or this machine's address are not the port's."
)
_REACHED = (Outcome.IN_USE, Outcome.OPEN)


@dataclass(frozen=True)
class ProbeResult:
    """The result of probing one address."""

    letter: str
    address: str
    outcome: Outcome
    milliseconds: float | None
    is_standby: bool
    has_password: bool

    @property
    def is_healthy(self) -> bool:
        return self.is_standby or self.outcome in _REACHED

    @property
    def meaning(self) -> str:
        if self.is_standby:
            return _STANDBY
        if self.outcome is Outcome.OPEN and self.letter != "C" and not self.has_password:
            return _OPEN_TO_FIX
        return _DISASTER_RECOVERY if (self.letter, self.outcome) == ("C", Outcome.OPEN) else _MEANINGS[self.outcome]


def probe_port(status: PortStatus) -> list[ProbeResult]:
    port = status.port
    addresses = dict(zip("AB", port.addresses, strict=False)) | ({"C": port.dr_address} if port.dr_address else {})
    logged_in = status.state in (PortState.READY, PortState.REPLAYING)
    in_use = status.session.address if logged_in and status.session else None

    # A socket's timeout does not cover looking up a name, so the wait is kept here, and stragglers are left behind.
    threads = ThreadPoolExecutor(thread_name_prefix="probe")
    attempts = {letter: threads.submit(_try, address, in_use) for letter, address in addresses.items()}
    wait(attempts.values(), TIMEOUT_SECONDS)
    threads.shutdown(wait=False)
    found = {letter: each.result() if each.done() else (Outcome.SILENT, None) for letter, each in attempts.items()}

    has_primary = any(outcome in _REACHED for letter, (outcome, _) in found.items() if letter != "C")
    return [
        ProbeResult(
            letter,
            addresses[letter],
            outcome,
            took,
            has_primary and letter != "C" and outcome is Outcome.REFUSED,
            port.needs_password,
        )
        for letter, (outcome, took) in found.items()
    ]


def _try(address: str, in_use: str | None) -> tuple[Outcome, float | None]:
    if address == in_use:
        return Outcome.IN_USE, None
    if settings.DEMO and not is_loopback(address):
        return Outcome.NOT_TRIED, None
    started = time.perf_counter()
    try:
        with socket.create_connection(split_address(address), TIMEOUT_SECONDS):
            return Outcome.OPEN, (time.perf_counter() - started) * 1000
    except ConnectionRefusedError:
        return Outcome.REFUSED, None
    except TimeoutError:
        return Outcome.SILENT, None
    except socket.gaierror:
        return Outcome.UNKNOWN_HOST, None
    except OSError:
        return Outcome.UNREACHABLE, None
