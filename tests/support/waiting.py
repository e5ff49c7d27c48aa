import socket
import time


def wait_for(condition, what="the condition", seconds=30):
    """Poll until condition() is truthy, and return its value. Looking costs, so the looks grow rarer."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"gave up waiting for {what}"
        pause(min(0.01 + waited / 8, 0.1))
    return value


def pause(seconds):
    """A virtual clock puts its own in place of this."""
    time.sleep(seconds)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
