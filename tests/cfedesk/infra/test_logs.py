import json
import logging
import sys

from cfedesk.infra import logs


def test_a_json_line_holds_a_traceback_and_awkward_text_on_one_line(monkeypatch):
    monkeypatch.setenv("DESK_LOG_FORMAT", " JSON")
    try:
        raise ValueError("why")
    except ValueError:
        told = {"msg": "Port %s", "args": ('a\n"b',), "exc_info": sys.exc_info(), "levelname": "ERROR", "created": 0}
    record = logging.makeLogRecord(told | {"alert": 3, "request": object(), "level": "spoof"})

    with logs.about(port=7):
        [text] = logs.formatter().format(record).splitlines()

    line = json.loads(text)
    assert (line["time"], line["level"], line["message"]) == ("1970-01-01T00:00:00.000+00:00", "error", 'Port a\n"b')
    assert (line["port"], line["alert"], "request" in line) == (7, 3, False)
    assert line["exception"].endswith("ValueError: why")
    assert "port" not in json.loads(logs.formatter().format(record))
