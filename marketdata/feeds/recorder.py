"""Recording a feed to rotating pcap files, in a thread of its own so that a slow disk loses no market data."""

import contextlib
import threading
import time
from collections import deque
from datetime import UTC, datetime
from typing import BinaryIO

from cfedesk.protocols.capture import PcapWriter
from cfedesk.protocols.capture.packets import Address
from marketdata.feeds.plan import Recording

_WAITING_PACKETS_LIMIT = 50_000
_WRITE_EVERY_SECONDS = 0.05
_RETRY_SECONDS = 5.0
_FILE_PATTERN = "pitch-*Z.pcap"


class Recorder:
    """Queues a feed's packets, and writes them to pcap files."""

    def __init__(self, recording: Recording) -> None:
        self.dropped = 0
        self.fault = ""
        self._recording = recording
        self._waiting: deque[tuple[int, Address, Address, bytes]] = deque()
        self._open: tuple[BinaryIO, PcapWriter] | None = None

    def add(self, source: Address, destination: Address, packet: bytes) -> None:
        if len(self._waiting) < _WAITING_PACKETS_LIMIT:
            self._waiting.append((time.time_ns(), source, destination, packet))
        else:
            self.dropped += 1

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_RETRY_SECONDS if self.fault else _WRITE_EVERY_SECONDS):
            self.write_waiting()
        self.write_waiting()
        self._close()

    def write_waiting(self) -> None:
        try:
            for _ in range(len(self._waiting)):
                if self._open is None or self._open[1].size >= self._recording.file_bytes:
                    self._open = self._next_file()
                self._open[1].write(*self._waiting.popleft())
            if self._open:
                self._open[0].flush()
                self.fault = ""
        except OSError as error:
            self.fault = f"Cannot record to {self._recording.folder}: {error.strerror}."
            self._close()

    def _next_file(self) -> tuple[BinaryIO, PcapWriter]:
        self._close()
        folder = self._recording.folder
        folder.mkdir(parents=True, exist_ok=True)
        older = sorted(folder.glob(_FILE_PATTERN), reverse=True)
        for surplus in older[self._recording.files - 1 :]:
            surplus.unlink(missing_ok=True)
        file = (folder / f"pitch-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z.pcap").open("xb", buffering=1 << 20)
        return file, PcapWriter(file)

    def _close(self) -> None:
        if self._open:
            with contextlib.suppress(OSError):
                self._open[0].close()
            self._open = None
