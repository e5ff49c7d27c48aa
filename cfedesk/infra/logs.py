"""Log lines, for people or, with DESK_LOG_FORMAT=json, for a collector. It needs no Django."""

import json
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

_LINE = "%(asctime)s %(levelname)s %(name)s: %(message)s"
_USUAL = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_about: dict[str, object] = {}


class JsonFormatter(logging.Formatter):
    """Formats a record as one JSON object on a line. Plain values in its `extra` become fields."""

    def format(self, record: logging.LogRecord) -> str:
        extra = {key: it for key, it in vars(record).items() if key not in _USUAL and isinstance(it, str | int | float)}
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "host": socket.gethostname(),
            "process": record.process,
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line | {key: value for key, value in (_about | extra).items() if key not in line})


def formatter() -> logging.Formatter:
    wants_json = os.environ.get("DESK_LOG_FORMAT", "").strip().lower() == "json"
    return JsonFormatter() if wants_json else logging.Formatter(_LINE)


def log_without_django(level: int = logging.WARNING) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter())
    logging.basicConfig(level=level, handlers=[handler])


@contextmanager
def about(**fields: object) -> Iterator[None]:
    """Add fields to every line of this process, whichever thread writes it."""
    _about.update(fields)
    try:
        yield
    finally:
        for name in fields:
            del _about[name]
