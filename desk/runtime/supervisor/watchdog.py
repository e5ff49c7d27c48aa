"""The supervisor's watchdog, for processes that are alive but hung."""

import contextlib
import os
import socket
from pathlib import Path

HUNG_SECONDS = 10
"""By then the exchange has dropped a frozen port's session, so that killing it costs nothing more."""


class Watchdog:
    """Finds one service's hung processes. It counts checks, so time that the supervisor lost does not count."""

    def __init__(self, leader: int, heartbeats: Path, redis_socket: str) -> None:
        self._leader, self._heartbeats, self._redis_socket = leader, heartbeats, redis_socket
        self._silent: dict[int, tuple[object, int]] = {}

    def hung(self) -> list[int]:
        """Call it once a second. A process is watched from its first sign of life."""
        signs, earlier, self._silent = self._signs(), self._silent, {}
        for process, sign in signs.items():
            last_sign, looks = earlier.get(process, (None, 0))
            self._silent[process] = sign, looks + 1 if sign == last_sign else 0
        return [process for process, (_, looks) in self._silent.items() if looks >= HUNG_SECONDS]

    def _signs(self) -> dict[int, object]:
        """Return, for each process, something that differs from one look to the next while it works."""
        if self._redis_socket:
            return {self._leader: object() if _redis_answers(self._redis_socket) else None}
        signs: dict[int, object] = {}
        for file in self._heartbeats.glob("*"):
            with contextlib.suppress(OSError):
                if self._is_ours(int(file.name)):
                    signs[int(file.name)] = file.stat().st_mtime_ns
                else:
                    file.unlink()
        return signs

    def _is_ours(self, process: int) -> bool:
        """One that has ended leaves its file behind, and its number may go to a stranger."""
        try:
            return os.getpgid(process) == self._leader
        except OSError:
            return False


def _redis_answers(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(0.25)
        try:
            link.connect(path)
            link.sendall(b"PING\r\n")
            return bool(link.recv(64))
        except FileNotFoundError:
            return True  # It is still starting.
        except OSError:
            return False
